# SPDX-License-Identifier: GPL-3.0-or-later
"""Files as recorders and other programs leave them are read whole, and to the right values."""

import io
import itertools
import os
import struct
import sys
import tarfile
import zipfile
import zlib
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pmt
import soundfile
from gnuradio import blocks, gr, gr_unittest
from gnuradio.apgt.recordings.readers import streams
from gnuradio.apgt.recordings.errors import UsageError
from gnuradio.apgt.recordings.readers.formats import raw_encoding
from scipy.io import savemat

from qa_recording_formats import CF32, COMPLEX, REAL, FormatTest, encode, metadata


def noise(length, level=0.2, seed=0):
    """Complex, and exact in 8 bits."""
    parts = np.random.default_rng(seed).normal(0, 128 * level, 2 * length)
    return (np.clip(np.round(parts), -128, 127) / 128).view(complex)


LONG = noise(1000)


class qa_wav(FormatTest):
    def wav(self, subtype="PCM_16", **options):
        """The bytes of LONG as a WAV file, and where its samples start."""
        file, stereo = io.BytesIO(), LONG.view(float).reshape(-1, 2)
        stored = stereo if subtype in ("FLOAT", "DOUBLE") else (stereo * 2 ** 31).astype(np.int32)
        soundfile.write(file, stored, 48000, subtype, **{"format": "WAV", **options})
        return bytearray(file.getvalue()), file.getvalue().index(b"data") + 8

    def test_unfinished_and_stale_lengths(self):
        for subtype, (options, order), stated in itertools.product(
                ["PCM_U8", "PCM_16", "PCM_24", "FLOAT", "DOUBLE"],
                [({}, "<"), ({"format": "WAVEX"}, "<"), ({"endian": "BIG"}, ">")],
                [0, 480, 1001, 2 ** 31 - 1, 2 ** 32 - 1]):
            content, start = self.wav(subtype, **options)
            struct.pack_into(order + "I", content, start - 4, stated)
            for total in 0, min(stated + start - 8, 2 ** 32 - 1), len(content) - 8:
                with self.subTest(subtype=subtype, stated=stated, total=total, **options):
                    struct.pack_into(order + "I", content, 4, total)
                    self.write("a.wav", bytes(content))
                    self.warn("a.wav", LONG, "unfinished.* 1000 samples")
                    with self.assertLogs("apgt"):
                        self.assertEqual(self.open("a.wav").sample_rate, 48000)

    def test_rf64(self):
        content, _ = self.wav(format="RF64")
        self.write("a.wav", bytes(content))
        with self.assertNoLogs("apgt"):
            self.check("a.wav", LONG)
        for stated in 0, 400:
            struct.pack_into("<QQQ", content, 20, stated, stated, stated // 4)
            self.write("a.wav", bytes(content) + b"\1")
            self.warn("a.wav", LONG, f"states {stated} of its 4001 bytes")

    def test_tags_are_no_samples(self):
        for trailer in [b"LIST\4\0\0\0INFO", b"cue \3\0\0\0abc\0bext\4\0\0\0abcd", b"\0",
                        b"LIST\xff\0\0\0INFO", b"TAG" + bytes(125), b"ID3\3\0" + bytes(40)]:
            for counted in 0, len(trailer):
                with self.subTest(trailer=trailer, counted=counted), self.assertNoLogs("apgt"):
                    content, _ = self.wav()
                    struct.pack_into("<I", content, 4, len(content) - 8 + counted)
                    self.write("a.wav", bytes(content) + trailer)
                    self.check("a.wav", LONG)

    def test_samples_that_spell_a_name_are_no_tag(self):
        content, start = self.wav()
        self.write("a.wav", bytes(content) + b"abcd\2\0\0\0" + content[start:])
        spelled = np.frombuffer(b"abcd\2\0\0\0", "<i2") / 2 ** 15
        self.warn("a.wav", np.concatenate([LONG, spelled.view(complex), LONG]), "unfinished")

    def test_length_that_wrapped_at_4_gib(self):
        content, start = self.wav()
        for trailer in b"", b"LIST\4\0\0\0INFO":
            with open(self.folder / "a.wav", "wb") as file:
                file.write(content[:start])
                file.seek(2 ** 32, os.SEEK_CUR)
                file.write(content[start:] + trailer)
            with self.assertLogs("apgt"):
                stream = streams.select(self.open("a.wav"), None, "")
            self.assertEqual(stream.length, 2 ** 30 + 1000)
            np.testing.assert_array_equal(stream.read(2 ** 30, 1000), LONG)

    def kiwi(self, chunks, stamps):
        """LONG in chunks of 100 samples, each behind its time in samples."""
        body = b"WAVE" + struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, 12_000, 48_000, 4, 16)
        for chunk, stamp in zip(chunks, stamps):
            nanoseconds = stamp and 10 ** 12 + round(stamp / 12_001.1 * 1e9)
            body += struct.pack("<4sIBBII4sI", b"kiwi", 10, 0, 0, *divmod(nanoseconds, 10 ** 9),
                                b"data", 400) + encode(LONG[100 * chunk:][:100], "i16")
        return b"RIFF" + struct.pack("<I", len(body)) + body

    def test_a_kiwisdr_s_stamped_chunks(self):
        whole = self.kiwi(range(10), range(0, 1000, 100))
        self.write("a.wav", whole)
        with self.assertNoLogs("apgt"):
            self.check("a.wav", LONG)
        self.write("a.wav", whole[:-42])
        self.warn("a.wav", LONG[:989], "truncated or damaged after 989 samples")
        kept = [0, 1, 2, 5, 6, 7, 8, 9]
        self.write("a.wav", self.kiwi(kept, [100 * chunk for chunk in kept]))
        with self.assertLogs("apgt") as logged:
            recording = self.open("a.wav")
        self.assertIn("lacks 200 samples", logged.output[0])
        np.testing.assert_array_equal(recording.read(0, 0, 1000),
                                      np.where(np.arange(-300, 700) // 200, LONG.real, np.nan))

    def test_header_alone(self):
        content, start = self.wav()
        self.write("a.wav", bytes(content[:start - 4]) + bytes(4))
        self.refuse("a.wav", "is empty")


class qa_meta_sink(FormatTest):
    def record(self, data, item_size=8, kind=blocks.GR_FILE_FLOAT, is_complex=True, *, rate=2e6,
               segment=300, detached=False, tags=(), relative_rate=1):
        (self.folder / "a.cf32.hdr").unlink(missing_ok=True)
        tags = [gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value,
                                  "srcid": pmt.PMT_F}) for offset, key, value in tags]
        sink = blocks.file_meta_sink(item_size, str(self.folder / "a.cf32"), rate, relative_rate,
                                     kind, is_complex, segment, pmt.make_dict(), detached)
        top = gr.top_block()
        top.connect(blocks.vector_source_b(list(data), False, item_size, tags), sink)
        top.run()
        sink.close()

    def test_every_type_and_layout(self):
        for (kind, number), values, segment, detached in itertools.product(
                [(blocks.GR_FILE_BYTE, "i8"), (blocks.GR_FILE_SHORT, "i16"),
                 (blocks.GR_FILE_INT, "i32"), (blocks.GR_FILE_LONG_LONG, "i64"),
                 (blocks.GR_FILE_FLOAT, "f32"), (blocks.GR_FILE_DOUBLE, "f64")],
                [LONG, LONG.real], [300, 500, 10 ** 6], [False, True]):
            with self.subTest(number, segment=segment, detached=detached), \
                    self.assertNoLogs("apgt"):
                data = encode(values, number)
                self.record(data, len(data) // 1000, kind, np.iscomplexobj(values),
                            segment=segment, detached=detached)
                self.check("a.cf32", values)
                self.assertEqual(self.open("a.cf32").sample_rate, 2e6)

    def test_either_name_of_a_detached_pair(self):
        self.record(CF32, detached=True, rate=1)
        self.check("a.cf32.hdr", COMPLEX)
        recording = self.open("a.cf32")
        self.assertEqual([path.name for path in recording.files], ["a.cf32", "a.cf32.hdr"])
        self.assertIsNone(recording.sample_rate)
        self.write("b.cf32", CF32)
        self.write("b.cf32.hdr", "another program's")
        self.check("b.cf32", COMPLEX)

    def test_vectors(self):
        self.record(encode(LONG, "i16"), 4, blocks.GR_FILE_SHORT, False)
        self.check("a.cf32", LONG)
        self.record(encode(np.stack([LONG, -LONG], axis=1), "f32"), 16)
        self.check("a.cf32", -LONG, channel=1)

    def test_tags(self):
        def stamp(fraction):
            return pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(fraction))

        start = [(0, "rx_time", stamp(0.5)), (0, "rx_rate", pmt.from_double(1e6)),
                 (0, "rx_freq", pmt.from_double(915e6)), (450, "note", pmt.intern("x" * 500))]
        for detached in False, True:
            self.record(encode(LONG, "f32"), detached=detached,
                        tags=[*start, (700, "rx_time", stamp(0.5007))])
            with self.assertNoLogs("apgt"):
                self.check("a.cf32", LONG)
            recording = self.open("a.cf32")
            self.assertEqual((recording.sample_rate, recording.frequency), (1e6, 915e6))
            for key, value, words in [("rx_time", stamp(0.501), "lacks 300 samples"),
                                      ("rx_freq", pmt.from_double(1e9), "retuned"),
                                      ("rx_rate", pmt.from_double(5e5), "to 500000 Hz")]:
                self.record(encode(LONG, "f32"), detached=detached,
                            tags=[*start, (700, key, value)])
                self.warn("a.cf32", LONG, words)

    def test_a_relative_rate_scales_the_sample_rate(self):
        for relative_rate, segment in (0.25, 300), (0.25, 700), (3, 300), (0.96, 300):
            self.record(encode(LONG, "f32"), relative_rate=relative_rate, segment=segment)
            with self.assertNoLogs("apgt"):
                self.check("a.cf32", LONG)
            self.assertAlmostEqual(self.open("a.cf32").sample_rate, 2e6 * relative_rate, delta=0.01)
        self.record(encode(LONG, "f32"), relative_rate=0.96, segment=700)
        self.warn("a.cf32", LONG, "lacks 29 samples.*relative_rate")

    def test_killed_recorder(self):
        for detached, segment in itertools.product([False, True], [300, 10 ** 6]):
            self.record(encode(LONG, "f32"), detached=detached, segment=segment)
            path = self.folder / ("a.cf32.hdr" if detached else "a.cf32")
            content = bytearray(path.read_bytes())
            struct.pack_into(">Q", content, content.rindex(b"bytes") + 6, 0)
            path.write_bytes(content)
            self.warn("a.cf32", LONG, "unfinished header")

    def test_cut_anywhere(self):
        self.record(encode(LONG, "f32"))
        whole = (self.folder / "a.cf32").read_bytes()
        header = (len(whole) - 8000) // 4
        for size, count in [(len(whole) - 3, 999), (header + 2400 + 50, 300), (header + 80, 10)]:
            self.write("a.cf32", whole[:size])
            self.warn("a.cf32", LONG[:count], "is truncated")
        for size, words in (header, "is empty"), (100, "ends within it"):
            self.write("a.cf32", whole[:size])
            self.refuse("a.cf32", words)

    def test_faulty_headers(self):
        self.record(encode(REAL, "f32"), 4)
        self.refuse("a.cf32", "size is 4; it must be 1 to 1000 times the 8 bytes")
        self.record(encode(LONG, "f32"))
        whole = (self.folder / "a.cf32").read_bytes()
        for at, patch, words in [(whole.index(b"type") + 8, b"\x63", "type is 99"),
                                 (whole.index(b"strt") + 5, bytes(8), "strt is 0"),
                                 (whole.index(b"rx_rate") + 8, b"\xc1", "rx_rate is -2000000"),
                                 (whole.index(b"cplx"), b"CPLX", "cplx is missing"),
                                 (whole.index(b"rx_rate") + 7, b"\x08", "rx_rate is missing"),
                                 (whole.index(b"bytes") + 13, b"\0", "something else"),
                                 (whole.rindex(b"type") + 8, b"\2", "changes its type")]:
            with self.subTest(words):
                self.write("a.cf32", whole[:at] + patch + whole[at + len(patch):])
                self.refuse("a.cf32", words)


class qa_names(FormatTest):
    def test_gqrx(self):
        for name in ["gqrx_20260102_030405_433920000_1800000_fc.raw",
                     "roof_433920000_1800000_fc (copy).RAW"]:
            self.write(name, CF32)
            for options in {}, {"fallback": raw_encoding("cu8")}, {"forced": raw_encoding("cf32")}:
                self.check(name, COMPLEX, **options)
                recording = self.open(name, **options)
                self.assertEqual((recording.sample_rate, recording.frequency), (1.8e6, 433.92e6))
        for name in "capture.raw", "gqrx_20260102_030405_433920000_0_fc.raw":
            self.write(name, CF32)
            self.refuse(name, "give --format", UsageError)


class qa_variables(FormatTest):
    WRITERS = [("a.npz", np.savez), ("a.npz", np.savez_compressed),
               ("a.mat", lambda path, **arrays: savemat(path, arrays)),
               ("a.mat", lambda path, **arrays: savemat(path, arrays, do_compression=True,
                                                        oned_as="column"))]

    def test_the_only_array(self):
        for (name, save), values in itertools.product(
                self.WRITERS, [COMPLEX, COMPLEX.astype("c8"), REAL, np.arange(6, dtype="i2")]):
            with self.subTest(name, dtype=values.dtype):
                save(self.folder / name, x=values, Fs=2_000_000, gain=3.0, note="on the roof")
                self.check(name, values)
                self.assertEqual(self.open(name).sample_rate, 2e6)

    def test_matlab_s_strings_dates_and_tables_are_passed_over(self):
        def element(kind, body):
            return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

        def matrix(kind, *parts):
            return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

        def numbers(kind, data):
            """Without a name, as are an object's handle and the workspace that it points into."""
            return matrix(kind, element(5, struct.pack("<2i", 1, 8)), element(1, b""), data)

        note = matrix(17, *(element(1, text) for text in (b"note", b"MCOS", b"string")),
                      numbers(13, element(6, bytes(32))))
        packed = zlib.compress(note)
        packed = struct.pack("<II", 15, len(packed)) + packed
        for compressed, stored in (False, note), (True, packed):
            file = io.BytesIO()
            savemat(file, {"x": LONG, "fs": 2e6}, do_compression=compressed)
            self.write("a.mat", file.getvalue()[:128] + stored + file.getvalue()[128:]
                       + numbers(9, element(2, bytes(8))))
            self.check("a.mat", LONG)
            self.assertEqual(self.open("a.mat").sample_rate, 2e6)

    def test_one_of_several(self):
        both = np.stack([COMPLEX, -COMPLEX])
        for name, save in self.WRITERS:
            save(self.folder / name, tx=REAL, rows=both, columns=both.T, gain=3.0)
            self.check(f"{name}/tx", REAL)
            for variable in "rows", "columns":
                self.check(f"{name}/{variable}", -COMPLEX, channel=1)
            recording = self.open(f"{name}/tx")
            self.assertEqual(recording.files, (self.folder / name,))
            self.assertIsNone(recording.sample_rate)
            self.refuse(name, f"holds 'tx', 'rows', 'columns'; name one, as in .*{name}/NAME",
                        UsageError)
            for variable in "rx", "gain":
                self.refuse(f"{name}/{variable}", f"no array of numbers named '{variable}'",
                            UsageError)

    def test_doubtful_rates_are_ignored(self):
        for (name, save), rates in itertools.product(
                self.WRITERS, [{"fs": 0}, {"fs": np.nan}, {"fs": 1j}, {"fs": 1, "samp_rate": 2}]):
            save(self.folder / name, x=COMPLEX, **rates)
            self.warn(name, COMPLEX, "not one sample rate")
            with self.assertLogs("apgt"):
                self.assertIsNone(self.open(name).sample_rate)

    def test_faulty_files(self):
        for name, save in self.WRITERS:
            save(self.folder / name, x=np.array([{"a": 1}, "b"], object), y=np.zeros(0))
            self.refuse(name, "holds no array of numbers")
            save(self.folder / name, x=np.zeros((2, 2, 2)))
            self.refuse(name, "has shape")
            save(self.folder / name, x=LONG)
            os.truncate(self.folder / name, 1000)
            self.refuse(name, "not a readable")

    def test_unknown_type_of_number_in_a_mat_file(self):
        savemat(self.folder / "a.mat", {"x": COMPLEX})
        content = bytearray((self.folder / "a.mat").read_bytes())
        content[content.index(REAL.tobytes()) - 8] = 0
        self.write("a.mat", bytes(content))
        self.refuse("a.mat", "not a readable MAT-file")

    def test_kinds_of_mat_file(self):
        savemat(self.folder / "old.mat", {"x": COMPLEX}, format="4")
        self.check("old.mat", COMPLEX)
        savemat(self.folder / "a.bin", {"x": COMPLEX}, appendmat=False)
        for name in "a.bin", "a.bin/x":
            self.check(name, COMPLEX)
        with mock.patch("gnuradio.apgt.recordings.readers.matlab._MOST_NUMBERS", 5):
            self.refuse("a.bin", "has 6 samples; the most in a MAT-file is 5")
        savemat(self.folder / "a.mat", {"s": {"x": COMPLEX}})
        self.refuse("a.mat", "Structs and cells")
        for start, words in (b"MATLAB 7.3 MAT-file", "7.3"), (b"# Created by Octave 7", "Octave"):
            self.write("a.mat", start.ljust(600))
            self.refuse("a.mat", words + r".*save\('-v7'")


class qa_gaps(FormatTest):
    def test_gaps_keep_their_place(self):
        expected = LONG.copy()
        expected[3:10] = expected[500:600] = np.nan
        stored = expected[~np.isnan(expected)]
        for origin in 0, 10 ** 18:
            self.pair(metadata([{"sample_start": 0, "global_index": origin},
                                {"sample_start": 3, "global_index": origin + 10},
                                {"sample_start": 100},
                                {"sample_start": 200, "global_index": origin + 207},
                                {"sample_start": 493, "global_index": origin + 600}],
                               num_channels=2), encode(np.stack([0 * stored, stored], 1), "f32"))
            with self.assertLogs("apgt") as logged:
                recording = self.open("a")
            self.assertRegex("".join(logged.output), "lacks 107 samples")
            self.assertEqual(recording.length, 1000)
            for start, end in itertools.combinations([0, 2, 3, 5, 10, 11, 500, 599, 600, 1000], 2):
                np.testing.assert_array_equal(recording.read(1, start, end - start),
                                              expected[start:end])

    def test_only_the_long_gap_is_closed_up(self):
        self.pair(metadata([{"sample_start": 0}, {"sample_start": 2, "global_index": 2 + 2 ** 24},
                            {"sample_start": 4, "global_index": 5 + 2 ** 24}]))
        self.warn("a", np.insert(COMPLEX, 4, np.nan), f"lacks {2 ** 24} samples in gaps too long")

    def test_cancellation_holds_across_a_gap(self):
        sent = noise(80_000)
        received = (0.5 * np.roll(sent, 100) + 0.2j * np.roll(sent, 130)
                    + 0.01 * noise(80_000, seed=1))
        self.write("sent.cf32", encode(sent, "f32"))
        self.pair(metadata([{"sample_start": 0}, {"sample_start": 40_000, "global_index": 47_000}]),
                  encode(np.delete(received, np.s_[40_000:47_000]), "f32"))
        self.succeed(sys.executable, "-B", "-m", "gnuradio.apgt", "estimate", "sent.cf32", "a",
                     "--residual", "left")
        left = np.fromfile(self.folder / "left.sigmf-data", np.complex64)
        self.assertEqual(len(left), 80_000)
        np.testing.assert_array_equal(left[40_000:47_000], 0)
        self.assertLess(np.var(left[47_000:49_000]), 2 * np.var(0.01 * sent))


class qa_signedness(FormatTest):
    def test_the_other_sign_is_noticed(self):
        for level in 0.01, 0.1, 0.3:
            values = noise(50_000, level)
            self.write("a.cs8", encode(values, "u8"))
            self.write("a.cu8", encode(values, "i8"))
            self.pair(metadata(datatype="ri8"), encode(values.real, "u8"))
            for name, words in [("a.cs8", "looks unsigned.*give cu8"), ("a", "datatype to ru8"),
                                ("a.cu8", "looks signed.*give cs8")]:
                with self.subTest(name, level=level), self.assertLogs("apgt") as logged:
                    self.open(name)
                self.assertRegex(logged.output[0], words)

    def test_loud_signals_are_not_suspected(self):
        symbols = np.sign(noise(5000).view(float) + 1e-3).view(complex)
        tone = np.round(127 * np.exp(0.1j * np.arange(5000))) / 128
        for values in [*(noise(5000, level) for level in (0, 0.01, 0.5, 2, 50)), tone,
                       symbols * 127 / 128, symbols * 90 / 128]:
            for name, number in ("a.cs8", "i8"), ("a.cu8", "u8"):
                self.write(name, encode(values, number))
                with self.assertNoLogs("apgt"):
                    self.check(name, values)


class qa_compressed(FormatTest):
    VALUES = noise(600_000)

    def archives(self):
        members = {"a.sigmf-data": encode(self.VALUES, "f32"), "a.sigmf-meta": metadata()}
        with tarfile.open(self.folder / "a.sigmf.gz", "w:gz", compresslevel=1) as archive:
            for name, content in members.items():
                archive.add(self.write(name, content), name)
        for name, method in ("a.sigmf.zip", zipfile.ZIP_DEFLATED), ("b.sigmf.zip", 0):
            with zipfile.ZipFile(self.folder / name, "w", method, compresslevel=1) as archive:
                for member in members:
                    archive.write(self.folder / member, member)
        return "a.sigmf.gz", "a.sigmf.zip", "b.sigmf.zip"

    def test_going_back_does_not_start_again(self):
        def bytes_read():
            with open("/proc/self/io") as counters:
                return int(counters.readline().split()[1])

        for name in self.archives():
            before, recording = bytes_read(), self.open(name)
            for start in range(590_000, -1, -10_000):
                np.testing.assert_array_equal(recording.read(0, start, 10_000),
                                              self.VALUES[start:start + 10_000])
            self.assertLess(bytes_read() - before, 4 * 8 * len(self.VALUES), name)

    def test_no_room_and_damage(self):
        _, deflated, stored = self.archives()
        with mock.patch("shutil.disk_usage", return_value=SimpleNamespace(free=1000)):
            self.refuse(deflated, "needs 4800000 bytes.*1000 free. Set TMPDIR")
            self.check(stored, self.VALUES)
        for name in deflated, stored:
            with open(self.folder / name, "r+b") as file:
                file.seek(100_000)
                file.write(b"damage")
            self.refuse(name, "cannot be read")


if __name__ == "__main__":
    gr_unittest.run(qa_wav)
