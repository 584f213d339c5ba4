"""The fit of polar arcs and conical cuts: both are interpolated onto the full grid."""
