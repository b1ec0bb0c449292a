"""Small invented recordings in the vendors' formats, written byte by byte.

Each holds `STORED` at 100 Hz, with half a microvolt to a step unless the format fixes another.
"""

import struct

import h5py
import numpy as np
from scipy.io import savemat

LABELS = ["Fp1", "F7", "T3"]
STORED = np.random.default_rng(0).integers(-400, 400, (3, 2000))
MICROVOLTS = STORED / 2


def lines(fields):
    return "".join(f"{name}={value}\n" for name, value in fields.items() if value is not None)


def put(content, at, layout, *values):
    struct.pack_into(layout, content, at, *values)


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def brainvision(folder, markers=(), channels=None, data=None, suffix=".vhdr", **fields):
    channels = channels or [f"{label},,0.5,µV" for label in LABELS]
    common = {
        **{"DataFile": "a.eeg", "MarkerFile": "a.vmrk", "DataFormat": "BINARY"},
        **{"DataOrientation": "MULTIPLEXED", "NumberOfChannels": len(channels)},
        **{"SamplingInterval": 10000, **fields},
    }
    binary = {"BinaryFormat": common.pop("BinaryFormat", "INT_16")}
    written(folder / "a.eeg", STORED.T.astype("<i2").tobytes() if data is None else data)
    markers = ["New Segment,,1,1,0,20200131100000250000", *markers]
    written(
        folder / "a.vmrk",
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        + lines({f"Mk{n}": each for n, each in enumerate(markers, 1)}),
    )
    return written(
        folder / f"a{suffix}",
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n{lines(common)}"
        f"[Binary Infos]\n{lines(binary)}[Channel Infos]\n"
        + lines({f"Ch{n}": each for n, each in enumerate(channels, 1)}),
    )


def persyst(folder, order=(0, 1, 2), times=None, comments="", time="10:00:00", **fields):
    info = {
        **{"File": "a.dat", "FileType": "Interleaved", "SamplingRate": 100, "HeaderLength": 0},
        **{"Calibration": 0.5, "WaveformCount": 3, "DataType": 0, **fields},
    }
    samples = STORED.T.astype("<i4" if info["DataType"] == 7 else "<i2").tobytes()
    written(folder / "a.dat", bytes(info["HeaderLength"]) + samples)
    patient = {
        "Sex": "",
        "Hand": "",
        "BirthDate": "01/01/70",
        "TestDate": "01/31/2020",
        "TestTime": time,
    }
    return written(
        folder / "a.lay",
        f"[FileInfo]\n{lines(info)}[Patient]\n{lines(patient)}"
        f"[ChannelMap]\n{lines({LABELS[row]: row + 1 for row in order})}"
        f"[SampleTimes]\n{lines(times or {})}[Comments]\n{comments}",
    )


def eeglab(folder, events=(), inside=False, references=("", "", ""), **fields):
    written(folder / "a.fdt", MICROVOLTS.T.astype("<f4").tobytes())
    kinds = [(name, object) for name in ("type", "latency", "duration")]
    described = list(zip(LABELS, references, strict=True))
    eeg = {
        **{"nbchan": 3.0, "trials": 1.0, "pnts": 2000.0, "srate": 100.0},
        "data": MICROVOLTS if inside else "a.fdt",
        "chanlocs": np.array(described, [("labels", object), ("ref", object)]),
        **{"event": np.array(list(events), kinds), **fields},
    }
    savemat(folder / "a.set", {"EEG": eeg}, do_compression=inside)
    return folder / "a.set"


def eeglab_hdf5(folder, events=()):
    with h5py.File(folder / "a.set", "w", userblock_size=512) as file:

        def add(group, name, value):
            is_text = isinstance(value, str)
            array = np.array([[ord(x)] for x in value], "u2") if is_text else np.atleast_2d(value).T
            group[name] = array
            group[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
            return group[name].ref

        def add_column(group, name, values):
            refs = [[add(cells, f"c{len(cells)}", value)] for value in values]
            group.create_dataset(name, data=refs, dtype=h5py.ref_dtype)

        cells, eeg = file.create_group("#refs#"), file.create_group("EEG")
        numbers = {"nbchan": 3.0, "trials": 1.0, "pnts": 2000.0, "srate": 100.0, "data": MICROVOLTS}
        for name, value in numbers.items():
            add(eeg, name, value)
        add_column(eeg.create_group("chanlocs"), "labels", LABELS)
        for name, values in zip(("type", "latency", "duration"), zip(*events), strict=False):  # noqa: B905
            add_column(eeg.require_group("event"), name, values)
    with (folder / "a.set").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return folder / "a.set"


def nihon_kohden(folder, blocks=(("200131100000", 2000),), model="EEG-1100A V01.00", note=None):
    """Each block is its start, as yymmddHHMMSS, and its number of samples."""
    name, content, first = model.encode(), bytearray(0x17FE), 0
    content[:16] = content[0x81:0x91] = name
    put(content, 0x91, "<BI", 1, 0x400)
    put(content, 0x3EE, "<I", 0x2000 * model.startswith("EEG-1200"))
    content[0x411] = len(blocks)
    for index, (start, count) in enumerate(blocks):
        put(content, 0x412 + 20 * index, "<I", len(content))
        content += struct.pack("<B19x6sHI6xB", 1, bytes.fromhex(start), 0xC064, count // 10, 3)
        content += b"".join(bytes([code]).ljust(10, b"\0") for code in (0, 10, 12))
        piece = np.vstack([STORED[:, first : first + count], np.zeros(count)])
        content += (piece.T + 32768).astype("<u2").tobytes()
        first += count
    log = bytearray(0x414)
    log[:16] = log[0x401:0x411] = name
    put(log, 0x91, "<BI", 1, 0x400)
    log[0x412] = bool(note)
    written(folder / "a.LOG", log + (note or b"").ljust(45, b"\0"))
    written(folder / "a.21E", "[ELECTRODE]\n0000=Fp1\n")
    return written(folder / "a.EEG", content)


def neuroscan(folder, width=2, count=2000, events=(), labels=LABELS, run=1, stored=STORED, n=3):
    """Each event is its stimulus, its flags and its sample."""
    content = bytearray(900 + 75 * 3)
    put(content, 0, "12s213x10s12s", b"Version 3.0", b"01/31/20", b"10:00:00")
    put(content, 370, "<H4xH", n, 100)
    for row, label in enumerate(labels):
        layout = "<10s9x2f20xh10xf8xf"
        put(content, 900 + 75 * row, layout, label.encode(), 10 + row, 9 + row**2, 7, 102.4, 1)
    offset = len(content)
    content += (stored + 7).reshape(3, -1, run).swapaxes(0, 1).astype(f"<i{width}").tobytes()
    put(content, 864, "<i18xI4xi", count, len(content), run * width if run > 1 else 1)
    content += struct.pack("<BII", 2, 19 * len(events), 0)
    for stimulus, flags, sample in events:
        content += struct.pack("<HBBI11x", stimulus, 0, flags, offset + 3 * width * sample)
    return written(folder / "a.cnt", content)


def ant(folder, references=("CPz",) * 3, segments=None):
    from antio.libeep import pyeep

    described = pyeep.create_channel_info()
    for label, reference in zip(LABELS, references, strict=True):
        pyeep.add_channel(described, label, reference, "uV")
    handle = pyeep.write_cnt(str(folder / "a.cnt"), 100, described, 0)
    pyeep.add_samples(handle, MICROVOLTS.T.ravel().tolist(), 3)
    pyeep.close(handle)
    if segments:
        written(folder / "a.seg", segments)
    return folder / "a.cnt"


def curry(folder, places=(1, 2, 3), unit="uV", **fields):
    def listed(name, values):
        body = "".join(f"{value}\n" for value in values)
        return f"\n{name} START\n{name} END\n\n{name} START_LIST\n{body}{name} END_LIST\n"

    start = dict(Year=2020, Month=1, Day=31, Hour=10, Min=0, Sec=0, Millisec=0)  # noqa: C408
    data = {
        **{"FileVersion": 804, "NumSamples": 2000, "NumChannels": 3, "NumTrials": 1},
        **{"SampleFreqHz": 100, "SampleTimeUsec": 10000, "DataFormat": 6, "AmplifierInfo": "x"},
        **{"DataSampOrder": "SAMP", "DataByteOrder": "INTEL", **fields},
        **{f"Start{name}": value for name, value in start.items()},
    }
    stored = MICROVOLTS / (1000 if unit == "mV" else 1)
    stored = stored if data["DataSampOrder"] == "CHAN" else stored.T
    text = (
        f"DATA_PARAMETERS START\n{lines(data)}DATA_PARAMETERS END\nDEVICE_PARAMETERS START\n"
        f"DataUnit={unit}\nNumChanThisGroup=3\nDEVICE_PARAMETERS END\n"
    )
    written(
        folder / "a.cdt.dpa",
        text.replace("=", " = ")
        + listed("LABELS", [LABELS[place - 1] for place in places])
        + listed("CHAN_IN_FILE", places)
        + listed("SENSORS", ["10 20 70", "30 20 60", "50 10 40"])
        + listed("IMPEDANCE_VALUES", ["1 1 1"])
        + listed("EPOCH_INFORMATION", []),
    )
    events = listed("NUMBER_LIST", ["500 0 1 -1 500 800 0 0 0 0 0"])
    written(folder / "a.cdt.cef", events + listed("REMARK_LIST", ["seizure"]))
    return written(folder / "a.cdt", stored.astype("<f4").tobytes())


def gdf(folder, events=(), event_hz=100, code=4275, n=3):
    """Each event is its position, its type and its length."""
    fixed = bytearray(b"GDF 2.20".ljust(256, b"\0"))
    put(fixed, 168, "<Q8xH", round((737821 + 10 / 24) * 2**32), 4)
    put(fixed, 236, "<qIIH", 20, 1, 1, n)
    top = 16000 * {4275: 1, 4276: 1000}[code]
    described = b"".join(label.encode().ljust(16) for label in LABELS) + bytes(86 * 3)
    for layout, value in [
        *[("H", code), ("d", -top), ("d", top), ("d", -32000), ("d", 32000), ("80s", b"")],
        *[("i", 100), ("i", 3), ("32s", b"")],
    ]:
        described += struct.pack(f"<{layout}", value) * 3
    samples = STORED.reshape(3, 20, 100).swapaxes(0, 1).astype("<i2").tobytes()
    positions, kinds, lengths = np.array(events).reshape(-1, 3).T
    table = struct.pack("<If", 3 + 256 * len(events), event_hz) + b"".join(
        column.astype(kind).tobytes()
        for column, kind in [
            (positions, "<u4"),
            (kinds, "<u2"),
            (0 * kinds, "<u2"),
            (lengths, "<u4"),
        ]
    )
    return written(folder / "a.gdf", fixed + described + samples + table)


def nicolet(folder, **fields):
    head = {
        **{"elec_names": f"[{','.join(LABELS)}]", "start_ts": "2020-01-31 10:00:00.000"},
        **{"num_samples": 2000, "sample_freq": 100, "conversion_factor": 0.5, "num_channels": 3},
        **{"sample_bytes": 2, **fields},
    }
    written(folder / "a.head", lines(head))
    return written(folder / "a.data", STORED.T.astype(f"<i{head['sample_bytes']}").tobytes())


def bci2000(folder, n=3):
    header = (
        f"BCI2000V= 1.1 HeaderLen= 500 SourceCh= {n} StatevectorLen= 2 DataFormat= int16\r\n"
        "[ Parameter Definition ]\r\nSource int SamplingRate= 100Hz 256Hz 1 % // rate\r\n"
        "Source list ChannelNames= 3 Fp1 F7 T3 // names\r\n"
        "Source floatlist SourceChOffset= 3 7 7 7 0 % %\r\n"
        "Source floatlist SourceChGain= 3 0.5 0.5muV 0.0005mV 1 % %\r\n"
        "Storage string StorageTime= 2020-01-31T10:00:00 % % %\r\n"
    )
    samples = np.vstack([STORED + 7, np.ones(2000)]).T.astype("<i2").tobytes()
    return written(folder / "a.dat", header.encode().ljust(500) + samples)


def blackrock(folder, packets=((0, 2000),), n=3):
    """Each packet is its start in seconds and its number of samples."""
    origin = (2020, 1, 5, 31, 10, 0, 0, 0)
    content = struct.pack("<8sBBI272xII8HI", b"NEURALCD", 2, 3, 512, 300, 30000, *origin, n)
    for label in LABELS:
        ranges = (-32000, 32000, -16000, 16000)
        content += struct.pack("<2sH16s2x4h16s20x", b"CC", 1, label.encode(), *ranges, b"uV")
    first = 0
    for start_s, count in packets:
        content += struct.pack("<BII", 1, 30000 * start_s, count)
        content += STORED[:, first : first + count].T.astype("<i2").tobytes()
        first += count
    return written(folder / "a.ns3", content)


def nedf(folder, n=3, more=""):
    montage = "".join(f"<Channel>{label}</Channel>" for label in LABELS)
    header = (
        f"<nedf>{more}<NEDFversion>1.4</NEDFversion><StepDetails><StartDate_firstEEGTimestamp>"
        "1580464800000</StartDate_firstEEGTimestamp></StepDetails><EEGSettings>"
        f"<TotalNumberOfChannels>{n}</TotalNumberOfChannels><EEGSamplingRate>100</EEGSamplingRate>"
        f"<NumberOfRecordsOfEEG>2000</NumberOfRecordsOfEEG><EEGMontage>{montage}</EEGMontage>"
        "</EEGSettings><NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer></nedf>"
    )
    samples = np.ascontiguousarray(STORED.T, ">i4").view("u1").reshape(2000, 3, 4)[..., 1:]
    frames = np.hstack([samples.reshape(2000, 9), np.zeros((2000, 4), "u1")])
    blocks = np.hstack([np.zeros((400, 6), "u1"), frames.reshape(400, -1)])
    return written(folder / "a.nedf", header.encode().ljust(10240, b"\0") + blocks.tobytes())


def mff(folder, epochs=((0, 2000),), events="", n=3):
    """Each epoch is its start in seconds and its number of samples."""

    def xml(name, root, space, body):
        opening = f'<{root} xmlns="http://www.egi.com/{space}_mff">'
        written(path / f"{name}.xml", f"{opening}{body}</{root}>")

    (path := folder / "a.mff").mkdir()
    signal, listed, first = b"", "", 0
    for block, (start_s, count) in enumerate(epochs, 1):
        offsets, codes = [4 * count * row for row in range(3)], [100 * 256 + 32] * 3
        signal += struct.pack("<11i", 1, 44, 12 * count, n, *offsets, *codes, 0)
        signal += MICROVOLTS[:, first : first + count].astype("<f4").tobytes()
        listed += (
            f"<epoch><beginTime>{start_s * 10**6}</beginTime>"
            f"<endTime>{start_s * 10**6 + count * 10**4}</endTime>"
            f"<firstBlock>{block}</firstBlock><lastBlock>{block}</lastBlock></epoch>"
        )
        first += count
    written(path / "signal1.bin", signal)
    sensors = "".join(
        f"<sensor><name>{label}</name><number>{number}</number><type>0</type></sensor>"
        for number, label in enumerate(LABELS, 1)
    )
    time = "<mffVersion>3</mffVersion><recordTime>2020-01-31T10:00:00.000000-08:00</recordTime>"
    kind = "<generalInformation><fileDataType><EEG/></fileDataType></generalInformation>"
    xml("info", "fileInfo", "info", time)
    xml("info1", "dataInfo", "info_n", kind)
    xml("epochs", "epochs", "epochs", listed)
    xml(
        "sensorLayout",
        "sensorLayout",
        "sensorLayout",
        f"<name>x</name><sensors>{sensors}</sensors>",
    )
    xml("Events_a", "eventTrack", "event", f"<name>a</name>{events}")
    return path
