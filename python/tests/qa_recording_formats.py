# SPDX-License-Identifier: GPL-3.0-or-later
"""Every format is read to the right values, and every fault in a file is named."""

import hashlib
import io
import itertools
import json
import os
import tarfile
import zipfile
from contextlib import ExitStack

import numpy as np
import soundfile
from gnuradio import gr_unittest
from gnuradio.apgt.recordings.readers import streams
from gnuradio.apgt.recordings.errors import InputError, MismatchError, UsageError
from gnuradio.apgt.recordings.readers.formats import open_recording, raw_encoding

from scratch import ScratchTest

# Exact in every datatype, 8-bit ones too.
REAL = np.array([0, 0.5, -0.25, -1, 0.75, 0.125])
COMPLEX = REAL + 1j * REAL[::-1]
CF32 = COMPLEX.astype("<c8").tobytes()


def encode(values, number, order="<"):
    if np.iscomplexobj(values):
        values = np.stack([values.real, values.imag], axis=-1)
    bits = int(number[1:])
    if number[0] != "f":
        values = (values + (number[0] == "u")) * 2 ** (bits - 1)
    return values.astype(f"{order}{number[0]}{bits // 8}").tobytes()


def metadata(captures=(), **fields):
    fields = {"datatype": "cf32_le", "version": "1.2.0", **fields}
    return json.dumps({"global": {f"core:{key}": value for key, value in fields.items()},
                       "captures": [{f"core:{key}": value for key, value in capture.items()}
                                    for capture in captures], "annotations": []}).encode()


class FormatTest(ScratchTest):
    def open(self, name, **options):
        return open_recording(self.folder / name, self.enterContext(ExitStack()), **options)

    def check(self, name, expected, channel=None, **options):
        stream = streams.select(self.open(name, **options), channel, "--channel")
        self.assertEqual(stream.is_complex, np.iscomplexobj(expected))
        np.testing.assert_array_equal(stream.read(0, stream.length), expected)
        np.testing.assert_array_equal(stream.read(2, 3), expected[2:5])

    def refuse(self, name, words, kind=InputError, **options):
        with self.assertRaisesRegex(kind, words):
            self.check(name, COMPLEX, **options)

    def warn(self, name, expected, words):
        with self.assertLogs("apgt") as logged:
            self.check(name, expected)
        self.assertRegex(logged.output[0], words)

    def pair(self, meta, data=CF32):
        self.write("a.sigmf-meta", meta)
        self.write("a.sigmf-data", data)


class qa_sigmf(FormatTest):
    def test_all_28_datatypes_in_three_channels(self):
        numbers = [(number, order) for number in ("f32", "f64", "i32", "i16", "u32", "u16")
                   for order in ("_le", "_be")] + [("i8", ""), ("u8", "")]
        cases = list(itertools.product((("r", REAL), ("c", COMPLEX)), numbers))
        self.assertEqual(len(cases), 28)
        for (kind, values), (number, order) in cases:
            with self.subTest(kind + number + order):
                channels = np.stack([np.roll(values, shift) for shift in range(3)], axis=1)
                self.pair(metadata(datatype=kind + number + order, num_channels=3),
                          encode(channels, number, ">" if order == "_be" else "<"))
                for channel in range(3):
                    self.check("a", channels[:, channel], channel)

    def test_any_name_of_a_pair(self):
        self.write("take.1.sigmf-meta", metadata([{"frequency": 9e8}], sample_rate=2e6))
        self.write("take.1.sigmf-data", CF32)
        for name in "take.1", "take.1.sigmf-meta", "take.1.sigmf-data":
            self.check(name, COMPLEX)
            self.assertEqual((self.open(name).sample_rate, self.open(name).frequency), (2e6, 9e8))

    def test_headers_and_trailer_are_skipped(self):
        for offset in 0, 1000:
            self.write("a.sigmf-meta", metadata(
                [{"sample_start": offset, "header_bytes": 3},
                 {"sample_start": offset + 4, "header_bytes": 5}],
                dataset="a.bin", trailing_bytes=2, offset=offset))
            self.write("a.bin", b"abc" + CF32[:32] + b"defgh" + CF32[32:] + b"ij")
            self.check("a", COMPLEX)
            self.check("a.bin", COMPLEX)

    def test_text_encodings(self):
        text = metadata().decode().replace('"1.2.0"', '"1.2.0", "core:author": "Zoë"')
        for encoding in "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252":
            self.pair(text.encode(encoding))
            self.check("a", COMPLEX)

    def test_faulty_metadata(self):
        for meta, words in [
            (b"", "is empty"),
            (b"{", "not valid JSON"),
            (b"[" * 100_000, "nested too deeply"),
            (b"[1]", 'no "global"'),
            (b'{"global": {}}', "core:datatype is missing"),
            (b'{"global": {"core:datatype": "ri8", "core:datatype": "ci8"}}', "given twice"),
            (b'{"global": {"core:datatype": "ri8", "num_channels": 2}}', "must be spelled"),
            (b'{"global": {"core:datatype": "ri8"}, "captures": 7}', "list of objects"),
            (metadata(datatype="cf16_le"), "core:datatype is 'cf16_le'"),
            (metadata(datatype="\x1b[2J"), r"is '\\x1b"),
            (metadata(datatype=4), "must be a string"),
            ('{"core:author": "能登"}'.encode("cp932"), "not in UTF-8"),
            (metadata(num_channels=None), "core:num_channels is null"),
            (metadata(num_channels=0), "core:num_channels is 0"),
            (metadata(num_channels=True), "core:num_channels is True"),
            (metadata(num_channels=1.5), "whole number"),
            (metadata(num_channels=10 ** 400), "core:num_channels is 1000"),
            (metadata(sample_rate=float("nan")), "core:sample_rate is nan"),
            (metadata(sample_rate="2,4 MHz"), "core:sample_rate is '2,4 MHz'"),
            (metadata(dataset="../other"), "without a folder"),
            (metadata(dataset="a\0"), "without a folder"),
            (metadata(dataset="x" * 5000), "core:dataset"),
            (metadata(dataset=".."), "is a folder"),
            (metadata(trailing_bytes=10 ** 9), "no whole sample"),
            (metadata([{"header_bytes": -8}]), "core:header_bytes is -8"),
            (metadata([{"sample_start": 4}, {"sample_start": 0}]), "out of order"),
        ]:
            with self.subTest(words):
                self.pair(meta)
                self.refuse("a", words)

    def test_a_frequency_of_nan_is_none(self):
        self.pair(metadata([{"sample_start": 0, "frequency": float("nan")}]))
        with self.assertNoLogs("apgt"):
            self.check("a", COMPLEX)
        self.assertIsNone(self.open("a").frequency)

    def test_missing_files(self):
        self.refuse("a", "a does not exist")
        self.write("a.sigmf-meta", metadata())
        for name in "a", "a.sigmf-meta", "a.sigmf-data":
            self.refuse(name, "data file .*a.sigmf-data is missing")
        self.write("b.sigmf-data", CF32)
        for name in "b", "b.sigmf-data":
            self.refuse(name, "b.sigmf-meta is missing")
        self.check("b.sigmf-data", COMPLEX, forced=raw_encoding("cf32"))

    def test_warnings(self):
        for meta, data, words in [
            (metadata(), CF32 + b"abc", r"last sample is truncated \(3 of 8 bytes\)"),
            (metadata(sha512=hashlib.sha512(b"").hexdigest()), CF32, "does not match"),
            (metadata(datatype="cf32"), CF32, "no byte order"),
            (metadata([{"sample_start": 0}, {"sample_start": 9}]), CF32, "may be truncated"),
            (metadata([{"sample_start": 0}, {"sample_start": 2, "global_index": 10 ** 15 + 2}]),
             CF32, f"lacks {10 ** 15} samples in gaps too long"),
            (metadata([{"global_index": 50}, {"sample_start": 2, "global_index": 0}]), CF32,
             "goes back at sample 2"),
            (metadata([{"frequency": 1}, {"sample_start": 2, "frequency": 2}]), CF32, "retuned"),
        ]:
            with self.subTest(words):
                self.pair(meta, data)
                self.warn("a", COMPLEX, words)
        self.pair(metadata(sha512=hashlib.sha512(CF32).hexdigest()))
        with self.assertNoLogs("apgt"):
            self.check("a", COMPLEX)


class qa_archives(FormatTest):
    PAIR = {"a/a.sigmf-meta": metadata(), "a/a.sigmf-data": CF32}

    def tar(self, name, members, mode="w"):
        with tarfile.open(self.folder / name, mode) as archive:
            for member, content in members.items():
                info = tarfile.TarInfo(member)
                if isinstance(content, str):
                    info.type, info.linkname, content = tarfile.SYMTYPE, content, b""
                info.size = len(content)
                archive.addfile(info, io.BytesIO(content))

    def test_plain_and_compressed(self):
        self.tar("plain.sigmf", {**self.PAIR, "a/._a.sigmf-meta": b"\0\5"})
        self.tar("g.sigmf.gz", self.PAIR, "w:gz")
        self.tar("x.sigmf.xz", self.PAIR, "w:xz")
        with zipfile.ZipFile(self.folder / "z.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for member, content in self.PAIR.items():
                archive.writestr(member, content)
        for name in "plain.sigmf", "plain", "g.sigmf.gz", "x", "z.sigmf.zip":
            self.check(name, COMPLEX)

    def test_one_of_several(self):
        self.tar("two.sigmf", {**self.PAIR, "./b/b.sigmf-meta": metadata(datatype="ri8"),
                               "./b/b.sigmf-data": encode(REAL, "i8")})
        self.check("two.sigmf/a", COMPLEX)
        self.check("two.sigmf/b/b.sigmf-meta", REAL)
        self.refuse("two.sigmf", "'a/a', 'b/b'", UsageError)
        self.refuse("two.sigmf/c", "'a/a', 'b/b'", UsageError)

    def test_nothing_is_extracted_or_followed(self):
        (self.folder / "in").mkdir()
        self.tar("in/up.sigmf", {"../a.sigmf-meta": metadata(), "../a.sigmf-data": CF32})
        self.check("in/up.sigmf", COMPLEX)
        self.assertEqual(self.listing(), ["in", "in/up.sigmf"])
        self.tar("link.sigmf", {**self.PAIR, "a/a.sigmf-data": str(self.write("other", CF32))})
        self.refuse("link.sigmf", "is a link")

    def test_faulty_archives(self):
        for members, words in [
            ({"notes.txt": b"x"}, "holds no .sigmf-meta"),
            ({"a.sigmf-meta": metadata()}, "data file 'a.sigmf-data' is missing"),
            ({**self.PAIR, "a/a.sigmf-data": b""}, "is empty"),
            ({**self.PAIR, "x" * 100_000: b""}, "a header claims"),
            ({str(index): b"" for index in range(10_001)}, "more than 10000 members"),
        ]:
            with self.subTest(words):
                self.tar("bad.sigmf", members)
                self.refuse("bad.sigmf", words)
        self.write("bad.sigmf", b"not an archive" * 100)
        self.refuse("bad.sigmf", "neither tar nor zip")
        for mode in "w", "w:gz":
            noise = np.random.default_rng(0).bytes(80_000)
            self.tar("cut.sigmf", {**self.PAIR, "a/a.sigmf-data": noise}, mode)
            os.truncate(self.folder / "cut.sigmf", 40_000)
            self.refuse("cut.sigmf", "not a readable archive")


class qa_other_formats(FormatTest):
    def test_raw_by_extension_or_flag(self):
        for name, values, number in [("cf32", COMPLEX, "f32"), ("cs16", COMPLEX, "i16"),
                                     ("cs8", COMPLEX, "i8"), ("cu8", COMPLEX, "u8"),
                                     ("f32", REAL, "f32"), ("CFILE", COMPLEX, "f32")]:
            self.write(f"a.{name}", encode(values, number))
            self.check(f"a.{name}", values)
            self.write("a.bin", encode(values, number))
            self.check("a.bin", values, fallback=raw_encoding(name))
        self.refuse("a.bin", "give --format", UsageError)
        self.check("a.cf32", COMPLEX, fallback=raw_encoding("cs16"))

    def test_what_is_no_recording(self):
        os.mkfifo(self.folder / "pipe.cf32")
        self.refuse("pipe.cf32", "a pipe")
        self.refuse(".", "a folder")
        for name in "a.cf32", "a.wav", "a.npy", "a.sigmf":
            self.write(name, b"")
            self.refuse(name, "is empty")
        for name, words in ("a.wav", "not a readable WAV"), ("a.npy", "not a readable npy"):
            self.write(name, CF32)
            self.refuse(name, words)

    def test_wav(self):
        stereo = np.stack([COMPLEX.real, COMPLEX.imag], axis=1)
        for subtype in "PCM_U8", "PCM_16", "PCM_24", "FLOAT":
            scale = 1 if subtype == "FLOAT" else 2 ** 31
            kind = np.float32 if subtype == "FLOAT" else np.int32
            soundfile.write(self.folder / "mono.wav", (REAL * scale).astype(kind), 8000, subtype)
            soundfile.write(self.folder / "iq.wav", (stereo * scale).astype(kind), 8000, subtype)
            self.check("mono.wav", REAL)
            self.check("iq.wav", COMPLEX)
            self.check("iq.wav", COMPLEX.imag, channel=1)
        self.assertEqual(self.open("iq.wav").sample_rate, 8000)
        self.refuse("iq.wav", "only channels 0 to 1", UsageError, channel=2)
        self.write("misnamed.cf32", (self.folder / "iq.wav").read_bytes())
        self.check("misnamed.cf32", COMPLEX)
        self.write("cut.wav", (self.folder / "iq.wav").read_bytes()[:-3])
        self.warn("cut.wav", COMPLEX[:-1], "is truncated")

    def test_npy(self):
        for values in COMPLEX, COMPLEX.astype(">c8"), REAL.astype("f2"), np.arange(6):
            np.save(self.folder / "a.npy", values)
            self.check("a.npy", values)
        both = np.stack([COMPLEX, -COMPLEX])
        for layout in both, both.T, np.asfortranarray(both), both.T.copy():
            np.save(self.folder / "a.npy", layout)
            self.check("a.npy", -COMPLEX, channel=1)
        self.refuse("a.npy", "has 2 channels; choose", UsageError)
        np.save(self.folder / "a.npy", COMPLEX)
        self.write("cut.npy", (self.folder / "a.npy").read_bytes()[:-3])
        self.warn("cut.npy", COMPLEX[:-1], "holds 5 of the 6")

    def test_faulty_npy(self):
        for values, words in [(np.array([{}]), "must hold numbers"), (np.zeros(0), "is empty"),
                              (np.zeros((2, 2, 2)), "has shape"), (np.float32(1), "has shape")]:
            np.save(self.folder / "a.npy", values)
            self.refuse("a.npy", words)


class qa_streams(FormatTest):
    def stream(self, name, values):
        np.save(self.folder / name, values)
        return streams.select(self.open(name), None, "")

    def test_beyond_the_ends(self):
        stream = self.stream("a.npy", REAL)
        np.testing.assert_array_equal(stream.read(-2, 10), np.pad(REAL, 2))
        np.testing.assert_array_equal(stream.repeated().read(-2, 3_000_000),
                                      REAL[np.arange(-2, 2_999_998) % 6])

    def test_only_the_reference_may_be_real(self):
        real, iq = self.stream("real.npy", REAL), self.stream("iq.npy", COMPLEX)
        self.assertEqual(streams.matched(real, iq).read(0, 6).dtype, np.complex64)
        with self.assertRaisesRegex(MismatchError, "is complex, but"):
            streams.matched(iq, real)


if __name__ == "__main__":
    gr_unittest.run(qa_sigmf)
