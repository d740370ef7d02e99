"""The GNU Radio blocks: ports, tags and messages around the maths of `dsp` and `design`."""
