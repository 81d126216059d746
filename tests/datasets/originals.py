"""Tiny files laid out as each data set's originals are. They are written apart from catalogue.toml."""

import gzip
import io
import struct
import tarfile
import zipfile

import numpy as np

ROWS = 5


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(members):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return content.getvalue()


def idx(array, kind=0x08):
    return struct.pack(f">4B{array.ndim}I", 0, 0, kind, array.ndim, *array.shape) + array.tobytes()


def _table(points, mark, before="", after="", head="", tail="", end="\n"):
    lines = (
        before.format(n) + mark.join(map(str, row)) + after + end for n, row in enumerate(points.tolist())
    )
    return (head + "".join(lines) + tail).encode()


def _libsvm(points, label):
    rows = (" ".join(f"{index}:{value}" for index, value in enumerate(row, 1)) for row in points.tolist())
    return "".join(f"{label} {row} \n" for row in rows).encode()


def _records(points, labels):
    return np.hstack([np.full((len(points), labels), 7), points]).astype(np.uint8).tobytes()


def _visits(points):
    users = (" ".join(f"{index}:{value:f}" for index, value in enumerate(row, 2)) for row in points)
    visits = (
        f"1241160900 109513 0 |user {user} 1:1.000000 |109498 2:0.306008 1:1.000000\n" for user in users
    )
    return gzip.compress("".join(visits).encode())


def _physics(points, label):
    """With two more rows, each with a sentinel where it means missing."""
    gaps = points[:2].copy()
    gaps[0, 22 - 3], gaps[1, 57 - 3] = 999, 9999
    return _table(np.vstack([points, gaps]), "\t", "{}\t" + label + "\t")


def originals(name, columns):
    """{file name: content} as its host would serve them, and the points that they hold."""
    random, pieces = np.random.default_rng(0), []

    def part():
        whole = name in ("S-NS", "C-10", "C-100", "MNIST")
        values = random.integers(0, 256, (ROWS, columns))
        pieces.append(values if whole else values / 16)
        return pieces[-1]

    def gas(member):
        head = "Time (seconds), CO conc (ppm), Ethylene conc (ppm), sensor readings (16 channels)\n"
        content = zipped({member: _table(part(), "   ", "0.0{}    0.00    0.00    ", " ", head)})
        return {"gas+sensor+array+under+dynamic+gas+mixtures.zip": content}

    def corel(member):
        return {"corel+image+features.zip": zipped({member: gzip.compress(_table(part(), " ", "{} "))})}

    def activity():
        head = "timestamp,back_x,back_y,back_z,thigh_x,thigh_y,thigh_z,label\n"
        return _table(part(), ",", "2021-03-24 14:42:03.83{},", ",6", head)

    def power():
        head = "Date;Time;Active;Reactive;Voltage;Intensity;Sub_1;Sub_2;Sub_3\n"
        return _table(part(), ";", "16/12/2006;17:2{}:00;", "", head, "21/12/2006;11:23:00;?;?;?;?;?;?;\n")

    def queries():
        return _table(
            part(), ",", "{},", "", ",x,y,x_range,y_range,count,sum_,avg\n", "5,1.5,2.5,3,4,0.0,0.0,\n"
        )

    def protein(label):
        return _table(part(), "\t", "279\t26153{}\t" + label + "\t")

    cifar_10 = [*(f"data_batch_{number}" for number in range(1, 6)), "test_batch"]
    single = {
        "MGT": ("magic+gamma+telescope.zip", "magic04.data", lambda: _table(part(), ",", after=",g")),
        "RQ": ("query+analytics+workloads+dataset.zip", "Datasets/Range-Queries-Aggregates.csv", queries),
        "S-NS": (
            "skin+segmentation.zip",
            "Skin_NonSkin.txt",
            lambda: _table(part(), "\t", "", "\t1", end="\r\n"),
        ),
        "3DR": (
            "3d+road+network+north+jutland+denmark.zip",
            "3D_spatial_network.txt",
            lambda: _table(part(), ",", "144552912,"),
        ),
        "HPC": (
            "individual+household+electric+power+consumption.zip",
            "household_power_consumption.txt",
            power,
        ),
        "YP": ("yearpredictionmsd.zip", "YearPredictionMSD.txt", lambda: _table(part(), ",", "2001,")),
        "SUSY": ("susy.zip", "SUSY.csv.gz", lambda: gzip.compress(_table(part(), ",", "0.000000e+00,"))),
    }
    others = {
        "CIF-C": lambda: corel("ColorMoments.asc.gz"),
        "CIF-T": lambda: corel("features/CoocTexture.asc.gz"),
        "RNA": lambda: {
            f"cod-rna{end}": _libsvm(np.hstack([np.full((ROWS, 2), -766), part()]), "-1")
            for end in ("", ".t", ".r")
        },
        "HAR": lambda: {"har70.zip": zipped({f"har70plus/{n}.csv": activity() for n in range(501, 519)})},
        "GS-CO": lambda: gas("ethylene_CO.txt"),
        "GS-MET": lambda: gas("ethylene_methane.txt"),
        "YAH": lambda: {
            f"ydata-fp-td-clicks-v1_0.200905{day:02}.gz": _visits(part()) for day in range(1, 11)
        },
        "GSAD": lambda: {
            "gas+sensor+array+drift+dataset.zip": zipped(
                {f"Dataset/batch{n}.dat": _libsvm(part(), "1;10.000000") for n in range(1, 11)}
            )
        },
        "PHY": lambda: {
            "data_kddcup04.tar.gz": tarred(
                {"phy_train.dat": _physics(part(), "1"), "phy_test.dat": _physics(part(), "?")}
            )
        },
        "PTN": lambda: {
            "data_kddcup04.tar.gz": tarred({"bio_train.dat": protein("0"), "bio_test.dat": protein("?")})
        },
        "CRP": lambda: {
            "Crop.zip": zipped(
                {
                    f"Crop_{split}.txt": _table(part(), "  ", "   1.0000000e+00  ")
                    for split in ("TRAIN", "TEST")
                }
            )
        },
        "C-10": lambda: {
            "cifar-10-binary.tar.gz": tarred(
                {f"cifar-10-batches-bin/{stem}.bin": _records(part(), 1) for stem in cifar_10}
            )
        },
        "C-100": lambda: {
            "cifar-100-binary.tar.gz": tarred(
                {f"cifar-100-binary/{stem}.bin": _records(part(), 2) for stem in ("train", "test")}
            )
        },
        "MNIST": lambda: {
            f"{split}-images-idx3-ubyte.gz": gzip.compress(idx(part().astype(np.uint8).reshape(-1, 28, 28)))
            for split in ("train", "t10k")
        },
    }
    if name in single:
        archive, member, content = single[name]
        return {archive: zipped({member: content()})}, np.vstack(pieces)
    return others[name](), np.vstack(pieces)


def write_originals(entry, folder):
    files, points = originals(entry.name, entry.shape[1])
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return points
