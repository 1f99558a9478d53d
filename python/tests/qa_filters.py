# SPDX-License-Identifier: GPL-3.0-or-later
"""Algorithm 1, its rivals and the thresholds, as Python and flowgraphs see them."""

import os
import pickle
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pywt
import scipy.fft
import scipy.signal
from flowgraphs import instantiate, run, wait_until
from gnuradio import apgt, blocks, gr, gr_unittest
from qa_companion import Canvas

LENGTH = 32
ALGORITHM_1 = dict(sparsity=4, window=16, epsilon=0.04)
REQUIRED = dict(filter=ALGORITHM_1, apwl1=dict(sparsity=4, epsilon=0.04), spadomp=dict(sparsity=4),
                ipapa={}, occd_twl={}, l0_lms={}, rza_lms={}, nlms={})
CHANGES = dict(sparsity=6, window=5, epsilon=0.05, step=0.25, hop=2, weight_floor=0.01,
               proportion=0.5, regularization=0.01, forgetting=0.99, penalty=0.02,
               attraction=1e-4, sharpness=20.0)


def noise(rng, kind, *shape):
    values = rng.standard_normal(shape)
    return values if kind == "ff" else (values + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def scene(kind, count=2000, truth=None):
    """A reference, what is received at 30 dB SNR, and the taps between them."""
    rng = np.random.default_rng(1)
    if truth is None:
        truth = np.zeros(LENGTH, float if kind == "ff" else complex)
        truth[[2, 9, 30]] = noise(rng, kind, 3) / 2
    x = noise(rng, kind, count)
    return x, scipy.signal.lfilter(truth, 1, x) + 0.03 * noise(rng, kind, count), truth


def delay_line(x):
    padded = np.concatenate([np.zeros(LENGTH - 1), x])
    return np.lib.stride_tricks.sliding_window_view(padded, LENGTH)[:, ::-1]


def make(name, kind, **options):
    return getattr(apgt, f"{name}_{kind}")(LENGTH, **{**REQUIRED.get(name, ALGORITHM_1), **options})


def make_for_vectors(name, kind, **options):
    if name == "filter":
        return make("regression", kind, **options)
    return make(name, kind, sensing_vectors=True, **options)


def wire(block, kind, *streams, repeat=False):
    top = gr.top_block()
    for port, stream in enumerate(streams):
        source = getattr(blocks, f"vector_source_{kind[0]}")
        top.connect(source(stream.ravel().tolist(), repeat, stream[0].size), (block, port))
    return top


def sink(top, block, kind, port=0, width=1):
    made = getattr(blocks, f"vector_sink_{kind[0]}")(width)
    top.connect((block, port), made)
    return made


def command(block, **entries):
    block._post(pmt.intern("command"), pmt.to_pmt(entries))


class qa_filters(gr_unittest.TestCase):
    def every_algorithm(self):
        return [(name, kind) for name in REQUIRED for kind in ("ff", "cc")]

    def assert_close(self, found, expected, decibels):
        gap = np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected)
        self.assertLess(gap, 10 ** (decibels / 20))

    def test_a_flowgraph_gives_what_arrays_give_and_reports_the_taps(self):
        for name, kind in self.every_algorithm():
            x, y, truth = scene(kind)
            for maker, reference in (make, x), (make_for_vectors, delay_line(x)):
                with self.subTest(name, kind=kind, vectors=reference.ndim == 2):
                    block, store = maker(name, kind, report_interval=1000), blocks.message_debug()
                    top = wire(block, kind, reference, y)
                    residual, prediction = sink(top, block, kind), sink(top, block, kind, 1)
                    top.msg_connect(block, "report", store, "store")
                    top.run()
                    alone = maker(name, kind)
                    pieces = [alone.process(reference[:7].tolist(), y[:7].tolist()),
                              alone.process(reference[7:], np.repeat(y, 2)[14::2])]
                    self.assert_close(residual.data(), np.concatenate(pieces), -80)
                    self.assert_close(np.add(residual.data(), prediction.data()), y, -120)
                    self.assert_close(block.taps(), truth, -20)
                    facts, taps = pmt.to_python(store.get_message(1))
                    self.assertEqual((facts["sample_index"], list(taps)), (2000, block.taps()))

    def test_every_parameter_has_a_keyword_a_setter_and_a_command(self):
        for name in REQUIRED:
            block = make(name, "cc")
            changes = {key: value for key, value in CHANGES.items() if hasattr(block, key)}
            self.assertGreaterEqual(len(changes), 2)
            by_keyword, by_command = make(name, "cc", **changes), make(name, "cc")
            top = wire(by_command, "cc", *scene("cc")[:2], repeat=True)
            top.connect(by_command, blocks.null_sink(gr.sizeof_gr_complex))
            top.start()
            command(by_command, step="fast", sparsity=2.5, unknown=1)
            command(by_command, **changes, frozen=True)
            wait_until(by_command.frozen)
            top.stop()
            top.wait()
            for key, value in changes.items():
                getattr(block, f"set_{key}")(value)
                with self.assertRaisesRegex(ValueError, key):
                    getattr(block, f"set_{key}")(-2)
                for each in block, by_keyword, by_command:
                    self.assertEqual(getattr(each, key)(), value)

    def test_untuned_it_reports_the_paths_and_the_values_in_use(self):
        for kind in "ff", "cc":
            x, y, truth = scene(kind, 8000)
            block = getattr(apgt, f"filter_{kind}")(LENGTH, report_interval=8000, sample_rate=1e6)
            top, store = wire(block, kind, 1e3 * x, 1e-3 * (y + 2)), blocks.message_debug()
            residual = sink(top, block, kind)
            top.msg_connect(block, "report", store, "store")
            top.run()
            self.assertAlmostEqual(np.std(residual.data()[4000:]), 3e-5, delta=2e-6)
            self.assertAlmostEqual(block.dc_offset(), 2e-3, delta=1e-5)
            self.assert_close(block.taps(), 1e-6 * truth, -40)
            self.assertEqual([(str(tag.key), pmt.to_bool(tag.value)) for tag in residual.tags()],
                             [("locked", True)])
            facts = pmt.to_python(store.get_message(0))[0]
            np.testing.assert_allclose(facts["path_delay"], [2e-6, 9e-6, 30e-6], atol=5e-8)
            self.assertEqual((facts["tracker"], facts["rule"]), ("filter", "hard"))
            self.assertEqual(len(block.automatic()), 5)
            for name in ["locked", "snr_db", *block.automatic()]:
                self.assertEqual(facts[name], getattr(block, name)())

    def test_what_is_left_out_is_auto_but_for_the_step_and_hop_of_a_hand_setting(self):
        self.assertEqual(apgt.filter_cc(LENGTH, window=8, step=0.5).automatic(),
                         ["sparsity", "epsilon", "hop"])
        self.assertEqual(make("filter", "cc", step=apgt.AUTO).automatic(), ["step"])
        block = make("filter", "cc")
        self.assertEqual((block.automatic(), block.step(), block.hop()), ([], 1, 1))
        block.set_window(None)
        block.set_epsilon(apgt.AUTO)
        top = wire(block, "cc", *scene("cc")[:2], repeat=True)
        top.start()
        command(block, hop="auto", epsilon=0.05)
        wait_until(lambda: block.automatic() == ["window", "hop"])
        top.stop()
        top.wait()

    def test_set_by_hand_it_has_paths_but_adds_no_tags(self):
        block = make("filter", "cc")
        top = wire(block, "cc", *scene("cc")[:2])
        residual = sink(top, block, "cc")
        top.run()
        self.assertEqual((block.locked(), len(residual.tags())), (True, 0))
        self.assertEqual([round(path.delay) for path in block.paths()], [2, 9, 30])

    def test_untuned_on_sensing_vectors_and_in_a_basis(self):
        x, y, truth = scene("cc", 8000)
        block = apgt.regression_cc(LENGTH)
        block.process(delay_line(x), y)
        self.assert_close(block.taps(), truth, -40)
        self.assertEqual((block.locked(), block.paths()), (True, []))
        x, y, smooth = scene("cc", 8000, scipy.fft.idct(truth, norm="ortho"))
        block = apgt.filter_cc(LENGTH, basis="dct")
        block.process(x, y)
        self.assert_close(block.taps(), smooth, -40)
        self.assertLess(block.sparsity(), 9)

    def test_rules_and_weights_arrive_as_commands(self):
        block, vectors = make("filter", "ff", window=3), apgt.vector_threshold_ff(1, 1)
        top = wire(block, "ff", *scene("ff")[:2], repeat=True)
        top.connect(block, vectors, blocks.null_sink(gr.sizeof_float))
        top.start()
        table = dict(rule="table", lam=0.5, points=[(1, 0), (2, 1.5)])
        for each in block, vectors:
            for rule in "scad", table:
                expected = apgt.threshold(**rule) if rule is table else apgt.threshold(rule)
                command(each, threshold=dict(rule="bridge", gamma=7))
                command(each, threshold=rule)
                wait_until(lambda: each.threshold() == expected)
        command(block, weights=[4, 2, 1])
        wait_until(lambda: block.weights() == [1, 0.5, 0.25])
        top.stop()
        top.wait()
        block.set_window(4)
        self.assertEqual(block.weights(), [])

    def test_every_setter_is_safe_during_a_run(self):
        x, y, truth = scene("cc")
        for name in REQUIRED:
            block = make(name, "cc")
            top = wire(block, "cc", x, y, repeat=True)
            top.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
            top.start()
            for turn in range(1, 6):
                for key, value in dict(CHANGES, window=3 * turn, threshold=apgt.threshold("log"),
                                       weights=None, taps=truth, frozen=turn % 2 == 0).items():
                    getattr(block, f"set_{key}", lambda _: None)(value)
                block.reset()
                self.assertTrue(np.isfinite(block.coefficients()).all())
            wait_until(lambda: np.linalg.norm(block.taps() - truth) < 0.1)
            top.stop()
            top.wait()

    def test_process_lets_other_threads_run(self):
        x, y, _ = scene("ff", 1000)
        worker = threading.Thread(target=apgt.occd_twl_ff(1024).process, args=(x, y))
        worker.start()
        turns = 0
        while worker.is_alive():
            turns += 1
            time.sleep(1e-4)
        self.assertGreater(turns, 3)

    def test_bases_are_the_orthonormal_transforms_that_they_are_named_after(self):
        for kind in "ff", "cc":
            taps = noise(np.random.default_rng(2), kind, LENGTH)
            block = make("nlms", kind, basis="dct", initial_taps=taps)
            self.assert_close(block.coefficients(), scipy.fft.dct(taps, norm="ortho"), -120)
            self.assert_close(block.taps(), taps, -120)
            for name in ["haar"] + [f"db{moments}" for moments in range(2, 11)]:
                block = make("nlms", kind, basis=name, initial_taps=taps)
                self.assert_close(block.taps(), taps, -120)
                # The finest level, whose sign and starting point are conventions.
                high = pywt.Wavelet(name).rec_hi
                detail = [np.roll(taps, -shift)[:len(high)] @ high for shift in range(0, LENGTH, 2)]
                self.assert_close(np.sort(np.abs(block.coefficients()[LENGTH // 2:])),
                                  np.sort(np.abs(detail)), -120)

    def test_taps_that_are_sparse_only_in_a_basis_are_found(self):
        for basis in "dct", "haar", "db4":
            analysis = [make("nlms", "ff", basis=basis, initial_taps=row).coefficients()
                        for row in np.eye(LENGTH)]
            for kind in "ff", "cc":
                sparse = scene(kind)[2]
                x, y, truth = scene(kind, truth=analysis @ sparse)
                for block, reference in [(make("filter", kind, basis=basis), x),
                                         (make("regression", kind, basis=basis), delay_line(x))]:
                    block.process(reference, y)
                    self.assert_close(block.taps(), truth, -25)
                    self.assertEqual(np.count_nonzero(block.coefficients()), 4)

    def test_reset_returns_to_the_initial_taps(self):
        x, y, truth = scene("cc", 100)
        block = make("filter", "cc", initial_taps=-truth)
        first = block.process(x, y)
        block.reset()
        self.assert_close(block.taps(), -truth, -120)
        self.assert_close(block.process(x, y), first, -100)

    def test_bad_arguments_are_refused_by_name(self):
        cases = [("sparsity is 33", "filter", dict(sparsity=33)),
                 ("window is 1073741824", "filter", dict(window=1 << 30)),
                 ("epsilon is nan", "filter", dict(epsilon=np.nan)),
                 ("step is 2", "regression", dict(step=2.0)),
                 ("hop is 0", "filter", dict(hop=0)),
                 ("weights has 2", "filter", dict(weights=[1, 2])),
                 (r"weights\[1\] is -1", "filter", dict(window=2, weights=[1, -1])),
                 ("weights are all 0", "filter", dict(window=1, weights=[0])),
                 ("weights is complex", "filter", dict(window=1, weights=[1j])),
                 ("initial_taps has 1", "nlms", dict(initial_taps=[1])),
                 ("initial_taps is complex", "nlms", dict(initial_taps=[1j] * LENGTH)),
                 (r"initial_taps\[0\] is 1e\+20", "nlms", dict(initial_taps=[1e20] * LENGTH)),
                 ('basis is "db11"', "nlms", dict(basis="db11")),
                 ("window is 2049", "ipapa", dict(window=2049))]
        for words, name, options in cases:
            with self.assertRaisesRegex(ValueError, words):
                make(name, "ff", **options)
        for words, call in [("num_taps is 8193", lambda: apgt.occd_twl_cc(8193)),
                            ("num_taps is 0", lambda: apgt.nlms_cc(0)),
                            ("power of two", lambda: apgt.nlms_cc(100, basis="haar")),
                            ("at most 32", lambda: apgt.regression_cc(1 << 20, 1, 33, 0)),
                            ("lengths", lambda: make("nlms", "ff").process([1, 2], [1])),
                            ("complex", lambda: make("nlms", "ff").process([1j], [1])),
                            ("shape", lambda: make("regression", "ff").process([1], [1])),
                            ("length is 0", lambda: apgt.vector_threshold_cc(0, 1)),
                            ("sparsity is 5", lambda: apgt.vector_threshold_cc(4, 5)),
                            ("alpha is 2", lambda: apgt.threshold("scad", alpha=2)),
                            ("bridge", lambda: apgt.threshold("brige")),
                            ("must shrink", lambda: apgt.threshold("table", points=[(1, 2)])),
                            ('"table"', lambda: apgt.threshold("soft", points=[(1, 0)])),
                            ("lam is None", lambda: apgt.threshold().shrink([1]))]:
            with self.assertRaisesRegex(ValueError, words):
                call()

    def test_a_threshold_is_a_value(self):
        rule = apgt.threshold("table", lam=2, delta=0.25, points=[(0.5, 0), (1, 0.5)])
        self.assertEqual(pickle.loads(pickle.dumps(rule)), rule)
        self.assertEqual(eval(repr(rule), vars(apgt)), rule)
        self.assertNotEqual(rule, apgt.threshold())
        self.assertEqual(list(rule.shrink([1, -1.5, 4])), [0, -0.25, 1.75])

    def test_a_companion_variable_carries_a_rule_in_python_and_in_cpp(self):
        for language in "python", "cpp":
            canvas = Canvas("ruled", output_language=language, generate_options="no_gui",
                            run_options="run", gen_cmake="On")
            level = canvas.add("variable", value=0.5)
            rule = canvas.add("apgt_threshold", rule="table", mode="fixed", lam=level.name,
                              points=[(1, 0), (2, 1.5)])
            block = canvas.add_wired("apgt_filter", threshold=rule.name, window=2, weights=[2, 1],
                                     num_taps=8, initial_taps=[0.5] * 8)
            folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
            canvas.generate(folder)
            if language == "cpp":
                run("cmake", "-S", folder / "ruled", "-B", folder / "build",
                    f"-DCMAKE_PREFIX_PATH={os.environ['APGT_BUILD_DIR']}")
                run("cmake", "--build", folder / "build")
                run(folder / "build" / "ruled")
                continue
            top = instantiate(folder / "ruled.py")
            getattr(top, f"set_{level.name}")(0.25)
            self.assertEqual(getattr(top, block.name).threshold(),
                             apgt.threshold("table", 0.25, points=[(1, 0), (2, 1.5)]))

    def test_the_vector_block_applies_the_operator(self):
        soft = apgt.threshold("soft", lam=1)
        vectors = np.array([[3j, -2, 0.5, 2j], [np.nan, 1, -4j, 8]])
        expected = [[3j, -2, 0, 1j], [0, 0, -4j, 8]]
        self.assertEqual(list(soft.apply(vectors[0], 2)), expected[0])
        self.assertEqual(list(soft.apply([4, -2, 0.5], 1)), [4, -1, 0])
        block = apgt.vector_threshold_cc(4, 2, soft)
        top = wire(block, "cc", vectors)
        out = sink(top, block, "cc", width=4)
        top.run()
        self.assertEqual(list(out.data()), sum(expected, []))


if __name__ == "__main__":
    gr_unittest.main()
