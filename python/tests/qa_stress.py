# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block while its flowgraph runs: other threads, bad commands, and listeners far or slow."""

import contextlib
import resource
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pmt
from flowgraphs import application, run, running, wait_until
from gnuradio import apgt, blocks, digital, gr, gr_unittest, zeromq

TAPS = 32
FOLDER = tempfile.TemporaryDirectory()
STORED = Path(FOLDER.name) / "taps.npz"
np.savez(STORED, **{**np.load(Path(__file__).parent / "fixtures" / "v1" / "taps.npz"),
                    "taps": np.ones((2, 4), np.float32)})
# What each family of blocks needs to be made.
ARGUMENTS = {
    "align": dict(max_delay=4096),
    "channel_estimator": dict(num_taps=TAPS),
    "channel_simulator": dict(profile="TDL-A", sample_rate=1e7, doppler=10, snr_db=30),
    "filter": dict(num_taps=TAPS, sparsity=4, window=8, epsilon=0.1),
    "regression": dict(num_taps=TAPS, sparsity=4, window=8, epsilon=0.1),
    "apwl1": dict(num_taps=TAPS, sparsity=4, epsilon=0.1),
    "spadomp": dict(num_taps=TAPS, sparsity=4),
    **{name: dict(num_taps=TAPS) for name in ("ipapa", "occd_twl", "l0_lms", "rza_lms", "nlms")},
    "equalizer": dict(num_taps=TAPS, constellation=digital.constellation_bpsk(), sps=2,
                      training_sequence=[1, 1, 1, -1, -1, 1, -1]),
    "ofdm_estimator": dict(fft_len=TAPS, num_taps=8),
    "ofdm_pilot_source_c": dict(fft_len=TAPS, pilot_carriers=[[1]], pilot_symbols=[[1]]),
    "vector_threshold": dict(length=TAPS, sparsity=4),
    "delay_profile": dict(length=TAPS),
    "channel_vector": dict(length=TAPS, frequency_response=True),
    "tap_error": {},
    "channel_replay": dict(filename=STORED, repeat=True),
    "ofdm_sync": dict(standard="dab", sample_rate=2.048e6),
    "range_doppler": dict(num_taps=TAPS, sample_rate=1e5),
}
ABSTRACT = {"tracker", "adaptive_filter"}
# Values to set, where what the getter gives will not do.
SETTINGS = {"paths": [[0, 3.5e-7], [1e-7]], "profile": ["ETU", "TDL-A"], "weights": [None],
            "threshold": [apgt.threshold("scad"), apgt.threshold("hard")],
            "delay": [5, None], "carrier_offset": [0, None], "drift_ppm": [30, None]}
ARRAY_METHODS = {"process", "flush"}
COMMAND = pmt.intern("command")

LISTENER = """
import sys, time, pmt
from gnuradio import blocks, gr, zeromq
top, store = gr.top_block(), blocks.message_debug()
top.msg_connect(zeromq.sub_msg_source(sys.argv[1]), "out", store, "store")
top.start()
while store.num_messages() < 30:
    time.sleep(0.01)
top.stop()
top.wait()
for index in range(30):
    print("report", pmt.serialize_str(store.get_message(index)).hex())
"""


def family(name):
    return name.removesuffix("_cc").removesuffix("_ff")


def compiled_blocks():
    return [name for name, member in vars(apgt.apgt_python).items()
            if hasattr(member, "nitems_read") and family(name) not in ABSTRACT]


def own_methods(block):
    return [name for name in dir(block) if not name.startswith("_") and name not in ARRAY_METHODS
            and not hasattr(gr.gr_python.sync_decimator, name)]


def ports_in(block):
    return pmt.to_python(block.message_ports_in())


def keys_of(block):
    """Of the setters that take one value."""
    return [name.removeprefix("set_") for name in own_methods(block)
            if name.startswith("set_") and name != "set_motions"]


def settings(block, key):
    if key in SETTINGS:
        return SETTINGS[key]
    value = getattr(block, key)()
    if isinstance(value, bool):
        return [not value, value]
    return [value] if isinstance(value, list) else [value * 2 or type(value)(1), value]


class Rig:
    """A block that is fed without end with a signal and its echo, or with reports of them."""

    def __init__(self, name, **arguments):
        self.top = gr.top_block()
        self.block = block = getattr(apgt, name)(**{**ARGUMENTS[family(name)], **arguments})
        kind, size = ("f", 4) if name.endswith("_ff") else ("c", 8)
        signal = np.random.default_rng(0).standard_normal(2 * 4096, np.float32)
        signal = signal if kind == "f" else signal.view(np.complex64)
        source = getattr(blocks, f"vector_source_{kind}")
        for port in range(block.input_signature().min_streams()):
            width = block.input_signature().sizeof_stream_item(port) // size
            self.top.connect(source(np.roll(signal, 5 * port), True, width), (block, port))
        if "report" in ports_in(block):
            channel = apgt.channel_simulator_cc([0, 5], report_interval=512)
            self.top.connect(source(signal, True), channel, blocks.null_sink(size))
            for port in ("report", "truth")[:1 + (name == "tap_error")]:
                self.top.msg_connect(channel, "report", block, port)
        self.probes, outputs = [], block.output_signature()
        streams_out = max(outputs.min_streams(), min(outputs.max_streams(), 1))
        for port in range(streams_out):
            floats = block.output_signature().sizeof_stream_item(port) // 4
            self.probes.append(blocks.probe_signal_vf(floats))
            self.top.connect((block, port), self.probes[-1])

    def progress(self):
        if self.block.input_signature().min_streams():
            return self.block.nitems_read(0)
        return self.block.nitems_written(0) if self.probes else self.block.count()

    def goes_on(self, items=1):
        start = self.progress()
        wait_until(lambda: self.progress() >= start + items)

    def is_finite(self):
        return all(np.isfinite(probe.level()).all() for probe in self.probes)


class SlowListener(gr.basic_block):
    def __init__(self):
        super().__init__("slow_listener", None, None)
        self.released = threading.Event()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.handle)

    def handle(self, message):
        self.released.wait()


@contextlib.contextmanager
def quietly():
    """Blocks that are made in here log only errors."""
    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.err)
    try:
        yield
    finally:
        gr.logging().set_default_level(level)


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


class qa_stress(gr_unittest.TestCase):
    def test_every_block_is_covered_here(self):
        self.assertEqual({family(name) for name in compiled_blocks()}, set(ARGUMENTS))

    def test_every_setter_and_getter_from_other_threads(self):
        def meddle(block, values, accepted):
            for _ in range(15):
                for name in own_methods(block):
                    if not name.startswith("set_"):
                        getattr(block, name)()
                for key, choices in values.items():
                    for value in choices:
                        # Twice a value may be out of range, or clash with another thread's.
                        with contextlib.suppress(ValueError):
                            getattr(block, f"set_{key}")(value)
                            accepted.add(key)

        for name in compiled_blocks():
            with self.subTest(name), quietly():
                rig, accepted = Rig(name), set()
                values = {key: settings(rig.block, key) for key in keys_of(rig.block)}
                with running(rig.top), ThreadPoolExecutor(2) as pool:
                    rig.goes_on()
                    for job in [pool.submit(meddle, rig.block, values, accepted) for _ in "ab"]:
                        job.result()
                    rig.goes_on()
                self.assertEqual(accepted, set(values))
                for key in set(values) - set(SETTINGS) - {"taps"}:
                    self.assertEqual(getattr(rig.block, key)(), values[key][-1], key)

    def test_the_scope_is_set_from_another_thread(self):
        def meddle():
            for step in range(1, 200):
                scope.set_range_db(20 + step % 50)
                scope.set_sample_rate(1e3 * step)

        application()
        rig, scope = Rig("channel_estimator_cc"), apgt.channel_scope()
        rig.top.msg_connect(rig.block, "report", scope, "report")
        scope.widget().show()
        with running(rig.top), ThreadPoolExecutor(1) as pool:
            rig.goes_on(100_000)
            job = pool.submit(meddle)
            wait_until(job.done)
            self.assertIsNone(job.exception())
            rig.goes_on(100_000)
        scope.widget().hide()

    def test_malformed_commands_change_nothing(self):
        def pair(key, value):
            return pmt.cons(pmt.intern(key), value)

        strays = [pmt.PMT_T, pmt.PMT_EOF, pmt.from_long(3), pmt.intern("nonsense"),
                  pmt.cons(pmt.from_long(1), pmt.PMT_T), pmt.to_pmt((1, 2)), pmt.to_pmt([1, 2]),
                  pmt.to_pmt({1: 2}), pair("", pmt.PMT_T), pmt.to_pmt({"nonsense": 1}),
                  pmt.cons(pair("nonsense", pmt.PMT_T), pmt.from_long(1)),
                  pmt.cons(pmt.make_dict(), pmt.init_u8vector(2, [1, 2]))]
        junk = [pmt.intern("x" * 500), pmt.from_double(np.nan), pmt.from_double(-np.inf),
                pmt.from_complex(1j), pmt.init_f32vector(2, [np.nan, 1]),
                pmt.init_u8vector(1, [1]), pmt.to_pmt({"nonsense": 1}), pmt.to_pmt(["a", "b"])]

        def state(block):
            return {key: repr(getattr(block, key)()) for key in keys_of(block)
                    if hasattr(block, key) and key not in ("taps", "delay")}

        for name in compiled_blocks():
            with self.subTest(name), quietly():
                rig = Rig(name)
                block = rig.block
                if "command" not in ports_in(block):
                    continue
                with running(rig.top):
                    rig.goes_on()
                    expected = state(block)
                    for message in strays + [pair(k, bad) for k in keys_of(block) for bad in junk]:
                        block._post(COMMAND, message)
                    # A good command behind them shows that they have all been handled.
                    key = "report_interval" if "report_interval" in expected else "sparsity"
                    block._post(COMMAND, pair(key, pmt.from_long(7)))
                    wait_until(lambda: getattr(block, key)() == 7)
                    rig.goes_on(1000)
                self.assertEqual(state(block), {**expected, key: "7"})
                self.assertTrue(rig.is_finite())

    def test_reports_cross_zeromq_to_another_process_unchanged(self):
        for name in ("channel_estimator_cc", "channel_estimator_ff", "align_cc"):
            with self.subTest(name):
                rig, store = Rig(name, report_interval=1 << 16), blocks.message_debug()
                sink = zeromq.pub_msg_sink("tcp://127.0.0.1:0")
                rig.top.msg_connect(rig.block, "report", sink, "in")
                rig.top.msg_connect(rig.block, "report", store, "store")
                with running(rig.top):
                    printed = run(sys.executable, "-c", LISTENER, sink.last_endpoint())
                    rig.goes_on(1 << 18)
                sent = {pmt.serialize_str(store.get_message(index)).hex()
                        for index in range(store.num_messages())}
                heard = {line[7:] for line in printed.splitlines() if line.startswith("report ")}
                self.assertEqual(len(heard), 30)
                self.assertLessEqual(heard, sent)

    def test_memory_is_bounded_with_a_slow_listener_or_none(self):
        # Unbounded, each of these would queue several hundred megabytes.
        cases = [("channel_estimator_cc", dict(num_taps=16384, report_interval=64), 200_000),
                 ("nlms_cc", dict(num_taps=4096, report_interval=1), 20_000),
                 ("channel_simulator_cc", dict(delay_spread=1e-4, report_interval=16), 100_000),
                 ("align_cc", dict(report_interval=1), 400_000)]
        for name, arguments, items in cases:
            for listener in (SlowListener(), None):
                with self.subTest(name, listener=bool(listener)), quietly():
                    rig, before = Rig(name, **arguments), resident_megabytes()
                    if listener:
                        rig.top.msg_connect(rig.block, "report", listener, "in")
                    with running(rig.top):
                        try:
                            rig.goes_on(items)
                            growth = resident_megabytes() - before
                        finally:
                            if listener:
                                listener.released.set()
                    self.assertLess(growth, 80)


if __name__ == "__main__":
    gr_unittest.main()
