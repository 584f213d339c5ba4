"""A signal generator, a Keysight power meter and a Rohde & Schwarz NRP sensor."""

import math
from abc import abstractmethod

import numpy as np

from ....drivers.settings import ReceiverSettings
from ...sweeps import reading_jitter
from ..faults import READING_FAULTS
from ..server import World
from ..traits import Trait
from .analyser import COMPRESSION, HERTZ
from .scpi import NOT_A_NUMBER, Call, ScpiDevice, ScpiError, choice, integer, number, quoted, switch

_SWITCHING_SECONDS = 0.002
_ZERO_SECONDS = 10.0
#: How wrong a sensor reads when it corrects for another frequency than it receives.
_DB_PER_HERTZ_OFF = 0.1e-9
#: What zeroing leaves over. It makes the reading of a deep null negative.
_OFFSET_WATTS = -1e-18
#: Below this, automatic averaging goes to its longest filter.
_LOW_WATTS, _LONGEST_AUTO_FILTER = 1e-8, 256


class GeneratorEmulator(ScpiDevice):
    faults = ("hung-sweep", "instrument-error")
    identity = "Agilent Technologies,N5183B,MY00000003,B.01.80"

    def __init__(self, world: World) -> None:
        super().__init__(world, "generator")
        self.setting("OUTPut[:STATe]", "rf", switch, False)
        self.setting("[SOURce:]POWer[:LEVel]", "power", number(-130, 20), -130.0)
        self.setting("[SOURce:]FREQuency[:CW]", "hz", HERTZ, 1e9)

    def change(self, name: str, value: object) -> None:
        if name == "hz":
            fault = self.world.faults.operation(self.targets, self.faults)
            seconds = math.inf if fault == "hung-sweep" else _SWITCHING_SECONDS
            self.busy_until = self.world.now() + seconds
            if fault == "instrument-error":
                self.complain(-240)
        super().change(name, value)


class Meter(ScpiDevice):
    """Without a generator, a fixed source gives the settings' first frequency and power."""

    faults = (*READING_FAULTS, "hung-sweep", "instrument-error")

    def __init__(
        self, world: World, settings: ReceiverSettings, generator: GeneratorEmulator | None
    ) -> None:
        super().__init__(world)
        fixed = {"rf": True, "hz": settings.frequencies[0], "power": settings.power}
        self._source = generator.state if generator else fixed
        #: The results before and after the measurement in progress.
        self.earlier = self.latest = NOT_A_NUMBER
        self.add_commands()

    def add_commands(self) -> None:
        self.setting("[SENSe1:]FREQuency", "hz", HERTZ, 5e7)
        self.setting("[SENSe1:]AVERage:COUNt", "averages", integer(1, 65536), 4)
        self.setting("[SENSe1:]AVERage:COUNt:AUTO", "auto", switch, True)
        self.setting("INITiate1:CONTinuous", "continuous", switch, True)
        sources = choice("IMMediate", "BUS", "HOLD", "EXTernal")
        self.setting("TRIGger1:SOURce", "source", sources, "IMM")
        self.on("ABORt1", self._abort)
        self.on("INITiate1[:IMMediate]", self.initiate)
        self.on("CALibration1:ZERO:AUTO", self._zero)

    @abstractmethod
    def seconds_per_average(self) -> float: ...

    @abstractmethod
    def refills_filter(self) -> bool:
        """If not, a result mixes in the one before."""

    def initiate(self, _: Call) -> None:
        if self.state["continuous"]:
            raise ScpiError(-213)
        fault, now = self.world.faults.operation(self.targets, self.faults), self.world.now()
        instant = now
        if (jitter := reading_jitter(self.world.chamber)) is not None:
            instant += self.state["averages"] * self.seconds_per_average() / 2 + jitter
        watts = self._watts(instant) * (COMPRESSION**2 if fault == "overload" else 1.0)
        if not self.refills_filter() and self.latest != NOT_A_NUMBER:
            watts = (watts + self.latest) / 2
        if fault in ("overload", "instrument-error"):
            self.complain(-231 if fault == "overload" else -240)
        self.earlier, self.latest = self.latest, NOT_A_NUMBER if fault == "nan" else watts
        is_slow = self.state["auto"] and watts < _LOW_WATTS
        count = _LONGEST_AUTO_FILTER if is_slow else self.state["averages"]
        seconds = math.inf if fault == "hung-sweep" else count * self.seconds_per_average()
        self.busy_until = now + seconds

    def _watts(self, now: float) -> float:
        source = self._source
        if not source["rf"]:
            return _OFFSET_WATTS
        transmission = abs(
            complex(self.world.chamber.sample([source["hz"]], np.array([now]))[0, 0])
        )
        dbm = source["power"] - _DB_PER_HERTZ_OFF * abs(source["hz"] - self.state["hz"])
        return float(transmission**2 * 10 ** (dbm / 10) / 1000 + _OFFSET_WATTS)

    def _abort(self, _: Call) -> None:
        self.busy_until = -math.inf

    def _zero(self, call: Call) -> None:
        choice("ONCE")(call.field())
        if self._source["rf"]:
            raise ScpiError(-221)
        self.busy_until = self.world.now() + _ZERO_SECONDS


class KeysightMeterEmulator(Meter):
    integer_format = "+d"
    identity = "Keysight Technologies,N1911A,MY00000004,A1.05"

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("UNIT1:POWer", "unit", choice("DBM", "W"), "DBM")
        self.setting("FORMat[:DATA]", "format", choice("ASCii"), "ASC")
        self.setting("TRIGger1:DELay:AUTO", "settle", switch, False)
        self.setting("[SENSe1:]MRATe", "rate", choice("NORMal", "DOUBle", "FAST"), "NORM")
        self.setting("[SENSe1:]SPEed", "rate", choice("20", "40", "200"), "NORM")
        self.on("STATus:OPERation:CALibrating:CONDition?", lambda _: self.show(2 * self.is_busy()))
        self.on("READ1?", self._read)
        self.on("FETCh1?", self._fetch)

    def change(self, name: str, value: object) -> None:
        is_fast = self.state["rate"] in ("FAST", "200")
        if name == "averages" and is_fast and Trait.NO_FAST_AVERAGING in self.world.traits:
            raise ScpiError(-221)
        super().change(name, value)
        self.state["auto"] &= name != "averages"

    def seconds_per_average(self) -> float:
        rate = self.state["rate"]
        return 1 / int({"NORM": 20, "DOUB": 40, "FAST": 200}.get(rate, rate))

    def refills_filter(self) -> bool:
        return bool(self.state["settle"])

    def _read(self, call: Call) -> str:
        if self.state["source"] in ("BUS", "HOLD"):
            raise ScpiError(-214)
        self.initiate(call)
        return self._fetch(call)

    def _fetch(self, _: Call) -> str:
        self.await_idle()
        value = self.latest
        if value <= 0 and Trait.QUESTIONABLE_NULLS in self.world.traits:
            self.complain(-231, "Data questionable;Upper window log error")
        if self.state["unit"] == "DBM" and value != NOT_A_NUMBER:
            value = 10 * math.log10(1000 * value) if value > 0 else NOT_A_NUMBER
        return f"{value:+.8E}"


class NrpEmulator(Meter):
    identity = "ROHDE&SCHWARZ,NRP18SN,100001,02.40"

    def add_commands(self) -> None:
        super().add_commands()
        function = choice("POW:AVG", "POWER:AVG")
        self.setting(
            "[SENSe1:]FUNCtion", "function", lambda text: function(quoted(text)), "POW:AVG"
        )
        self.setting("[SENSe1:]POWer:AVG:APERture", "aperture", number(8e-6, 2), 0.02)
        self.setting("[SENSe1:]AVERage:STATe", "averaging", switch, True)
        self.setting("[SENSe1:]AVERage:TCONtrol", "refill", choice("REPeat", "MOVing"), "MOV")
        measuring = 0 if Trait.MASKED_STATUS in self.world.traits else 16
        self.on("STATus:OPERation:CONDition?", lambda _: self.show(measuring * self.is_busy()))
        #: Whether the start, and the end, of a measurement have yet to be read as events.
        self._began = self._ended = False
        if Trait.NO_MEASURING_EVENTS not in self.world.traits:
            self.setting("STATus:OPERation:MEASuring:PTRansition", "rise", integer(0, 65535), 2)
            self.setting("STATus:OPERation:MEASuring:NTRansition", "fall", integer(0, 65535), 0)
            self.on("STATus:OPERation:MEASuring[:EVENt]?", self._events)
        self.on("FETCh1?", lambda _: f"{self.earlier if self.is_busy() else self.latest:.8E},0")

    def initiate(self, call: Call) -> None:
        super().initiate(call)
        self._began = self._ended = True

    def _events(self, _: Call) -> str:
        has_ended = self._ended and not self.is_busy()
        events = self.state["rise"] * self._began | self.state["fall"] * has_ended
        self._began, self._ended = False, self._ended and not has_ended
        return self.show(events & 2)

    def seconds_per_average(self) -> float:
        return float(2 * self.state["aperture"])

    def refills_filter(self) -> bool:
        return bool(self.state["refill"] == "REP")
