// The three drawings of the live page.

const INK = "#1c2430", FAINT = "#5b6676", GRID = "#e3e7ed", RED = "#c0201d";
const COLORS = ["#1f66b3", "#d9730d", "#9cc0e8", "#f2c496"];
const RAMP = [[40, 30, 105], [35, 100, 165], [30, 160, 140], [130, 200, 70], [250, 200, 20]];

export function number(value, digits = 0) {
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return (Number(value.toFixed(digits)) + 0).toLocaleString("en", options).replace("-", "−");
}

function cleared(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

function write(pen, text, x, y, align = "center", color = FAINT) {
  pen.textAlign = align;
  pen.fillStyle = color;
  pen.fillText(text, x, y);
}

// A null among the points is a gap.
function line(pen, points, color, width = 1, dash = []) {
  pen.beginPath();
  points.forEach((point, i) => point && (points[i - 1] ? pen.lineTo(...point) : pen.moveTo(...point)));
  Object.assign(pen, { strokeStyle: color, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

function dot(pen, x, y, radius, color) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fillStyle = color;
  pen.fill();
}

function ring(pen, x, y, radius, color, width = 1) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { strokeStyle: color, lineWidth: width });
  pen.stroke();
}

const SHADES = Array.from({ length: 256 }, (_, shade) => {
  const place = (shade / 256) * (RAMP.length - 1), low = Math.floor(place);
  return `rgb(${RAMP[low].map((part, i) => part + (place - low) * (RAMP[low + 1][i] - part))})`;
});

// Draws the grid, and returns the function that takes values to the canvas.
function frame({ pen, width, height }, [x0, x1, dx], [y0, y1, dy], label, top) {
  const at = (x, y) => [
    54 + ((x - x0) / (x1 - x0)) * (width - 76),
    top + ((y1 - y) / (y1 - y0)) * (height - top - 38),
  ];
  for (let x = x0; x <= x1; x += dx) {
    line(pen, [at(x, y0), at(x, y1)], GRID);
    write(pen, number(x), at(x, y0)[0], height - 26);
  }
  for (let y = y1; y >= y0; y -= dy) {
    line(pen, [at(x0, y), at(x1, y)], GRID);
    write(pen, `${number(y)} dB`, 48, at(x0, y)[1], "right");
  }
  write(pen, label, width / 2 + 16, height - 8);
  return at;
}

// Each half of the sphere is a disc about its pole, with φ = 0° to the right.
export function drawSphere(canvas, picture, position) {
  const { pen, width, height } = cleared(canvas);
  const radius = Math.max(Math.min((width - 110) / 4, (height - 32) / 2), 10), middle = radius + 6;
  const centers = [width / 2 - radius - 42, width / 2 + radius - 22];
  const at = (theta, phi) => {
    const back = theta > 90, reach = ((back ? 180 - theta : theta) / 90) * radius;
    const turn = (phi * Math.PI) / 180;
    return [centers[+back] + reach * Math.cos(turn), middle - reach * Math.sin(turn)];
  };
  centers.forEach((x, back) => {
    dot(pen, x, middle, radius, "#f6f8fa");
    for (const share of [1, 2, 3]) ring(pen, x, middle, (radius * share) / 3, GRID);
    write(pen, back ? "Back, θ 180° to 90°" : "Front, θ 0° to 90°", x, middle + radius + 17);
  });
  if (!picture) return;
  const { step } = picture.sphere, shades = atob(picture.sphere.shades), meridians = 360 / step;
  const size = Math.max((1.5 * radius * step) / 90, 3.4);
  for (let cell = 0; cell < shades.length; cell++) {
    const shade = shades.charCodeAt(cell);
    if (!shade) continue;
    const [x, y] = at(Math.floor(cell / meridians) * step, (cell % meridians) * step);
    dot(pen, x, y, size / 2, SHADES[shade]);
  }
  SHADES.forEach((color, shade) => {
    pen.fillStyle = color;
    pen.fillRect(width - 26, middle + (0.5 - shade / 255) * 1.5 * radius, 10, 1.5);
  });
  write(pen, "0 dB", width - 21, middle - 0.75 * radius - 10);
  write(pen, number(-picture.depth), width - 21, middle + 0.75 * radius + 12);
  if ("azimuth" in position) {
    const theta = ((position.azimuth + 540) % 360) - 180;
    ring(pen, ...at(Math.abs(theta), position.roll + 180 * (theta < 0)), 6, RED, 2);
  }
}

export function drawCuts(canvas, picture) {
  const sheet = cleared(canvas), { pen } = sheet;
  const label = `${picture?.cuts.axis ?? "θ"} (°)`;
  const at = frame(sheet, [-180, 180, 60], [-(picture?.depth ?? 70), 0, 10], label, 28);
  const curves = picture?.cuts.curves ?? [];
  for (const [index, { angles, levels }] of [...curves.entries()].reverse()) {
    const points = levels.map((level, i) => (level === null ? null : at(angles[i], level)));
    line(pen, points, COLORS[index], index < 2 ? 1.4 : 1);
  }
  let left = 54;
  curves.forEach((curve, index) => {
    line(pen, [[left, 9], [left + 12, 9]], COLORS[index], 3);
    write(pen, curve.label, left + 16, 9, "left", INK);
    left += pen.measureText(curve.label).width + 28;
  });
}

export function drawEstimates(canvas, status) {
  const sheet = cleared(canvas), { pen } = sheet;
  const known = status.decisions.filter((decision) => decision.error_db !== null);
  const target = status.target_db ?? -40, levels = [target, ...known.map((d) => d.error_db)];
  const [low, high] = [Math.min(...levels) - 5, Math.max(...levels, 0)];
  const dy = 10 * Math.ceil((high - low) / 70);
  const most = Math.max(status.samples_asked, status.samples, 100);
  const decade = 10 ** Math.floor(Math.log10(most / 6));
  const dx = decade * [1, 2, 5, 10].find((factor) => most / (factor * decade) <= 6);
  const right = dx * Math.ceil(most / dx);
  const range = [dy * Math.floor(low / dy), dy * Math.ceil(high / dy), dy];
  const at = frame(sheet, [0, right, dx], range, "Samples", 8);
  if (status.target_db === null) return;
  line(pen, [at(0, target), at(right, target)], RED, 1.5, [6, 4]);
  write(pen, "target", 60, at(0, target)[1] - 9, "left", RED);
  const points = known.map((decision) => at(decision.samples, decision.error_db));
  line(pen, points, COLORS[0], 2);
  for (const point of points) dot(pen, ...point, 4, COLORS[0]);
}
