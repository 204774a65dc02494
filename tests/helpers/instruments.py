"""Writes a wire as instruments export it. The layouts are theirs; the contents are made here."""

import zipfile

import numpy as np

RATE = 25e6
START_S = -20e-6


def trace(wire, rate=RATE, *, low=0.15, high=5.0, rc_ns=60, noise=0.02):
    """The voltage of each sample: the line falls at once, and a resistor pulls it up.

    `low` may be a list, with a level for each pulse.
    """
    times = np.arange(int(wire.end_ns * rate / 1e9)) * (1e9 / rate)
    passed = np.searchsorted(wire.edges, times, side="right")
    since = times - np.append(-1e9, wire.edges)[passed]
    lows = np.append(0, np.resize(low, len(wire.edges) // 2 + 1))[(passed + 1) // 2]
    volts = np.where(passed % 2, lows, high - (high - lows) * np.exp(-since / rc_ns))
    return volts + np.random.default_rng(1).normal(0, noise, len(volts))


def _lines(rows):
    return "".join(f"{row}\n" for row in rows)


def _analogue(header, row, **shape):
    """A row has the sample's number `n`, time `t` in seconds, and voltage `v` or `mv`."""

    def write(wire):
        samples = ((n, START_S + n / RATE, v) for n, v in enumerate(trace(wire, **shape).tolist()))
        rows = (row.format(n=n, t=t, us=t * 1e6, v=v, mv=v * 1e3) for n, t, v in samples)
        return header + _lines(rows)

    return write


def _sampled(header, row):
    """As above, with the level `b`, and a `word` in which it is bit 2."""

    def write(wire):
        samples = enumerate(wire.samples(RATE).tolist())
        rows = (row.format(n=n, t=START_S + n / RATE, b=b, word=0x1A | b << 2) for n, b in samples)
        return header + _lines(rows)

    return write


def _changes(header, row):
    def write(wire):
        changes = [(0, 1), *((ns, n % 2) for n, ns in enumerate(wire.edges)), (wire.end_ns, 1)]
        fields = (
            {"ns": round(ns), "n": round(ns / 40), "t": ns / 1e9, "b": b, "word": 0x1A | b << 2}
            for ns, b in changes
        )
        return header + _lines(row.format(**values) for values in fields)

    return write


def _settings_beside(settings, write):
    def beside(wire):
        rows = write(wire).splitlines()
        return _lines(f"{(settings[n:] or [',,'])[0]},{row}" for n, row in enumerate(rows))

    return beside


def _edited(write, change):
    return lambda wire: change(write(wire))


def _spice(header, row):
    """With points only where the line moves."""

    def write(wire):
        points = [(0, 5)]
        for fall, rise in zip(wire.edges[::2], wire.edges[1::2], strict=True):
            points += [(fall, 5), (fall + 5, 0.1)]
            points += [(rise + ns, 5 - 4.9 * np.exp(-ns / 40)) for ns in (0, 5, 15, 40, 90, 200)]
        points.append((wire.end_ns, 5))
        return header + _lines(row.format(n=n, t=t / 1e9, v=v) for n, (t, v) in enumerate(points))

    return write


def _paged(text):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:55], "\f\n", *lines[3:5], *lines[55:]])


_TEK_SETTINGS = [
    "Record Length,2.500000e+03,",
    "Sample Interval,4.000000e-08,",
    "Trigger Point,5.000000000000e+02,",
    *[",,"] * 3,
    "Source,CH1,",
    "Vertical Units,V,",
    "Vertical Scale,1.000000e+00,",
    "Firmware Version,FV:v22.01,",
]
_LECROY = (
    "LECROYWR8254,1234,Waveform\nSegments,1,SegmentSize,5002\n"
    "Segment,TrigTime,TimeSinceSegment1\n#1,01-Mar-2026 10:00:00,0     \nTime,Ampl\n"
)
_RULE = "-" * 60 + "\n"

SCOPES = {
    "Rigol DS1000Z": _analogue(
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2.000000e-05,4.000000e-08\n",
        "{n},{v:.2e},0.00e+00,",
    ),
    "Rigol DS1000E": _analogue("X,CH1,\nSecond,Volt,\n", "{t:.5e},{v:.2e},"),
    "Rigol MSO5000": _analogue("Time(s),CH1V\n", "{t:+.6E},{v:+.6E}"),
    "Rigol DHO memory": _analogue("CH1V,t0 =-2.000000e-05, tInc = 4.000000e-08,\n", "{v:.4e},,"),
    "Tektronix TDS": _settings_beside(_TEK_SETTINGS, _analogue("", "{t:17.12f},{v:10.5f},")),
    "Tektronix DPO7000": _settings_beside(
        ['"Record Length",5000,"Points"', '"Sample Interval",4E-008,s', '"",,'],
        _analogue("", "{t:.8E},{v:.8E}"),
    ),
    "Tektronix MSO": _analogue(
        "Model,MSO54\nFirmware Version,1.30\n\nWaveform Type,ANALOG,\nHorizontal Units,s,\n"
        "Sample Interval,4e-08,4e-08\nRecord Length,5000,5000\nVertical Units,V,V\n,,\n"
        "Label,,\nTIME,CH1,CH2\n",
        "{t:.5e},0.02,{v:.3g}",
    ),
    "Siglent": _analogue(
        "Record Length,Analog:5000\nSample Interval,CH1:0.0000000400000\nVertical Units,CH1:V\n"
        "Horizontal Scale,0.0000100000\nModel Number,SDS1104X-E\nSource,CH1\nSecond,Value\n",
        "{t:.11f},{v:.5f}",
    ),
    "Keysight InfiniiVision": _edited(
        _analogue(
            "x-axis,1,2\nsecond,Volt,Volt\n-20.08E-06,,\n-20.04E-06,,\n", "{t:+E},{v:+E},0.0"
        ),
        lambda text: text + "+900.0E-06,,\n",
    ),
    "Keysight Infiniium": _analogue(
        "Revision:,0\nType:,interpolation\nStart:,0\nPoints:,5000\nXDispRange:,2.0E-04\n"
        "XInc:,4.0E-08\nXOrg:,-2.0E-05\nXUnits:,second\nYUnits:,Volt\nDate:,1 MAR 2026\nData:\n",
        "{v:.5E}",
    ),
    "LeCroy": _analogue(_LECROY, "{t:.7e},{v:.6g}"),
    "LeCroy with spaces": _analogue(_LECROY.replace(",", " "), "{t:.7e} {v:.6g}"),
    "R&S RTB": _analogue("in s,C1 in V\n", "{t:.5E},{v:.4E}"),
    "R&S RTH": _analogue(
        "Model;RTH1004\nAcquisition Time Stamp;2026-03-01 10:00:00.1\nHorizontal Unit;s\n"
        "Sample Interval;4e-08\n\n\nTIME;CH1\n",
        "{t:.6g};{v:.6g}",
    ),
    "PicoScope": _analogue("Time,Channel A,Channel B\n(us),(V),(mV)\n\n", "{us:.8f},0.01,{mv:.4f}"),
    "PicoScope in German": _edited(
        _analogue("Zeit;Kanal A\n(us);(V)\n\n", "{us:.8f};{v:.8f}"),
        lambda text: text.replace(".", ","),
    ),
    "Owon": _analogue(
        "Channel\t\t  :,CH1\nFrequency\t\t  :,F=1.498kHz\nPeriod \t\t  :,T=667.4us\n"
        "Probe attenuation\t  :,10X\nVoltage per ADC value:,20.00mV\nTime interval\t\t  :,0.04uS\n"
        "\nindex,CH1_Voltage(mV)\n",
        "{n},{mv:.2f}",
    ),
    "Hantek": _analogue(
        "#timebase=20000000(ps)\n,#voltbase=1000000(mv/100)\n#size=4064\n", "{t:.5E},{mv:.3f}"
    ),
    "GW Instek": _analogue(
        "Format,1.0B,\nMemory Length,5000,\nSource,CH1,\nVertical Units,V,\n"
        "Sampling Period,4.000e-08,\nTime,01-Mar-26 10:00:00,\nMode,Detail,\nWaveform Data,\n",
        "{t:.6e},{v:.2e},",
    ),
    "WaveForms scope": _analogue(
        "#Digilent WaveForms Oscilloscope Acquisition\n#Sample rate: 2.5e+07Hz\n"
        "#Channel 1: Range: 1 V/div Offset: 0 V\n\nTime (s),Channel 1 (V)\n",
        "{t!r},{v!r}",
    ),
    "Saleae Logic 2 analogue": _analogue("Time [s],Channel 0\n", "{t:.12f},{v:.3f}"),
    "Saleae Logic 1 analogue": _analogue("Time [s], Channel 0-Analog\n", "{t:.15f}, {v:.6f}"),
    "DSView scope": _analogue(
        "; CSV, generated by libsigrok4DSL 0.2.0\n; Channels (1/2)\n; Sample rate: 25 MHz\n"
        "; Sample count: 5 K Samples\n 0 (Unit: mV)\n",
        "{mv:.5f}",
    ),
    "sigrok analogue": _analogue(
        "; CSV generated by libsigrok 0.5.2\n; Channels (1/1): A0\n; Samplerate: 25 MHz\nV DC\n",
        "{v:g}",
    ),
    "one column, decimal commas": _edited(
        _analogue("; Samplerate: 25 MHz\nSIO (V)\n", "{v:.4f}"), lambda text: text.replace(".", ",")
    ),
    "Yokogawa": _analogue(
        '"Model Name","DLM2000"\n"SampleRate",25000000.0\n"HResolution",4.0E-08\n'
        '"HOffset",-2E-05\n"HUnit","s"\n"Date","2026/03/01"\n"Time","10:00:00.1"\n\n',
        ",{v:.4E}",
    ),
    "numpy": _analogue("# time volts\n", "{t:.18e} {v:.18e}"),
    "pandas": _analogue(",t_us,sio\n", "{n},{us:.2f},{v:.3f}"),
    "units in cells": _analogue("Time,CH1\n", "{us:.2f} µs,{mv:.0f}mV"),
    "LTspice": _spice("time\tV(sio)\tI(R1)\n", "{t:.15e}\t{v:.6e}\t1.000000e-003"),
    "ngspice wrdata": _spice("", " {t:.8e}  5.00000000e+00  {t:.8e}  {v:.8e} "),
    "ngspice print": _edited(
        _spice(
            f"  * shifter\n  Transient Analysis  Sun Mar  1 10:00:00  2026\n{_RULE}"
            f"Index   time            v(sio)          \n{_RULE}",
            "{n}\t{t:.6e}\t{v:.6e}\t",
        ),
        _paged,
    ),
}

ANALYSERS = {
    "Saleae Logic 1": _changes("Time[s], Channel 0, Channel 1\n", "{t:.15f}, 0, {b}"),
    "Saleae Logic 1 hex": _changes("Time[s], Data[Hex]\n", "{t:.15f}, {word:X}"),
    "Saleae Logic 1 0x": _changes("Time[s], Data[Hex]\n", "{t:.15f}, 0x{word:04X}"),
    "Saleae Logic 1 decimal": _changes("Time[s], Data[Dec]\n", "{t:.15f}, {word}"),
    "Saleae Logic 1 binary": _changes("Time[s], Data[Bin]\n", "{t:.15f}, {word:08b}"),
    "Saleae Logic 1 by sample": _changes("# 25 MS/s\n# fs=25M\nSample, Channel 0\n", "{n}, {b}"),
    "Kingst": _changes("Time[s],CH0,CH1\n", "{t:.10f},{b},1"),
    "Kingst as text": _changes("Time[s]\tCH0\tCH1\n", "{t:.10f}\t{b}\t1"),
    "DSView": _sampled(
        "; CSV, generated by DSView\n; Channels (2/16)\n; Sample rate: 25 MHz\nTime(s), 0, 1\n",
        "{t:.15g},0,{b}",
    ),
    "Keysight MSO": _sampled("x-axis,D0-D7\nsecond,\n", "{t:+.5E},{word}"),
    "Rigol MSO": _sampled(
        "X,D7-D0,Start,Increment,\nSequence,,-2.000000e-05,4.000000e-08\n", "{n},{word},"
    ),
    "Rigol MSO with floats": _sampled("Time(s),D7-D0\n", "{t:.6e},{word:.6e}"),
    "Tektronix MSO digital": _sampled("Model,MSO2024\nTIME,D0,D1\n", "{t:.5e},{b:.2e},0.00e+00"),
    "WaveForms bus": _sampled("#Sample rate: 2.5e+07Hz\n\nTime (s),Bus\n", "{t:.6g},{word}"),
    "typed interval": _sampled("Sample period (ns): 40\nSIO\n", "{b}"),
    "epoch seconds": _changes("timestamp,sio\n", "1772359200.{ns:09d},{b}"),
    "time of day": _changes("Uhrzeit;SIO\n", "10:00:00,{ns:09d};{b}"),
    "grouped digits": _changes("Time (ns),SIO\n", '"{ns:,.1f}",{b}'),
    "words": _edited(
        _changes("t/ns|SIO\n", "{ns}|={b}"),
        lambda text: text.replace("=1", "True").replace("=0", "False"),
    ),
    "Verilog $fdisplay": _changes("time_ns sio\n", "{ns:20d} {b}"),
}


def write_analogue_sr(path, traces, rate=RATE):
    names = "".join(f"analog{number}={name}\n" for number, name in enumerate(traces, 1))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("metadata", f"[device 1]\nsamplerate={rate / 1e6:g} MHz\n{names}")
        for number, volts in enumerate(traces.values(), 1):
            for part, samples in enumerate(np.array_split(volts, 2), 1):
                archive.writestr(f"analog-1-{number}-{part}", samples.astype("<f4").tobytes())
    return path


def write_scope_csv(path, volts, rate=RATE):
    rows = (f"{n / rate:.9e},{value:.4f}" for n, value in enumerate(volts.tolist()))
    path.write_text("Time (s),CH1 (V)\n" + _lines(rows))
    return path
