# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block definition in grc/, through Companion's own loader and generators."""

import contextlib
import inspect
import itertools
import logging
import os
import re
import tempfile
import types
from pathlib import Path

from flowgraphs import ROOT, application, grcc, instantiate, run, running, wait_until
from gnuradio import gr, gr_unittest
from gnuradio.grc.core.platform import Platform
from stored_files import store_channel

KEYS = sorted(path.name.split(".")[0] for path in (ROOT / "grc").glob("*.block.yml"))
# Companion adds these to every block.
STOCK_PARAMETERS = {"id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment"}
PROBES = {"int": ["-1", "0", "1", "3 * 10**9"], "real": ["-1", "0", "1", "1e9"],
          "real_vector": ["[]", "[-1]", "[1e9]"], "complex_vector": ["[1, 2, 3]"]}
ITEMS = 3000
CATEGORIES = ["Channel Estimation", "Displays and Logs", "OFDM", "Simulation",
              "Thresholds and Regression", "Tunable Filters to Compare"]
# A new canvas's sample rate holds no broadcast.
NEEDED = {"apgt_ofdm_sync": {"sample_rate": 10e6}}
COMPLEX_ONLY = ["apgt_ofdm_sync", "apgt_ofdm_estimator", "apgt_ofdm_rx", "apgt_equalizer",
                "apgt_range_doppler"]
# GNU Radio 3.10.5 cannot generate C++ for a Constellation Object, which the equalizers need.
PYTHON_ONLY = ["apgt_channel_scope", "apgt_log_sink", "apgt_ofdm_equalizer", "apgt_ofdm_rx",
               "apgt_equalizer", "apgt_radar_scope", "apgt_channel_replay"]

# Later versions of GNU Radio need this, and earlier ones refuse it.
PREFIX = ({"install_prefix": gr.prefix()}
          if "install_prefix" in inspect.signature(Platform.Config).parameters else {})
PLATFORM = Platform(name="Companion", prefs=gr.prefs(), version=gr.version(), **PREFIX,
                    version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()))
PLATFORM.build_library()
# Companion logs a traceback for each variable that is given a bad value.
logging.disable(logging.ERROR)


class Canvas:
    def __init__(self, name, **options):
        self.graph = PLATFORM.make_flow_graph()
        self.name = name
        for key, value in dict(options, id=name).items():
            self.graph.options_block.params[key].set_value(value)
        self.heads, self._variables = {}, {}
        self._numbers = itertools.count()
        # Companion puts this on every new canvas.
        self.add("variable", value=32000).params["id"].set_value("samp_rate")
        self.graph.rewrite()

    def add(self, key, **parameters):
        block = self.graph.new_block(key)
        parameters = {**NEEDED.get(key, {}), **parameters}
        for name, value in dict(parameters, id=f"block_{next(self._numbers)}").items():
            block.params[name].set_value(str(value))
        return block

    def add_wired(self, key, **parameters):
        """The block, fed with so many items on every stream, and with its other needs met."""
        block = self.add(key, **parameters)
        block.rewrite()
        for port in block.active_sinks:
            if port.domain == "stream":
                self.graph.connect(self._head(port.dtype, port.vlen).sources[0], port)
            elif not port.optional:
                simulator = self.add_wired("apgt_channel_simulator", report_interval=1000)
                self.graph.connect(simulator.get_source("report"), port)
        for port in block.active_sources:
            if port.domain == "stream" and not port.optional:
                sink = self.add("blocks_null_sink", type=port.dtype, vlen=port.vlen)
                self.graph.connect(port if block.sinks else self._ended(port), sink.sinks[0])
        return block

    def variable(self, value):
        """The name of a variable with that value."""
        if repr(value) not in self._variables:
            self._variables[repr(value)] = self.add("variable", value=value).name
        return self._variables[repr(value)]

    def _ended(self, port):
        head = self.add("blocks_head", num_items=ITEMS, type=port.dtype, vlen=port.vlen)
        self.graph.connect(port, head.sinks[0])
        return head.sources[0]

    def _head(self, dtype, vlen):
        if (dtype, vlen) not in self.heads:
            head = self.add("blocks_head", num_items=ITEMS, type=dtype, vlen=vlen)
            source = self.add("blocks_null_source", type=dtype, vlen=vlen)
            self.graph.connect(source.sources[0], head.sinks[0])
            self.heads[dtype, vlen] = head
        return self.heads[dtype, vlen]

    def generate(self, folder):
        path = Path(folder) / f"{self.name}.grc"
        self.graph.rewrite()
        PLATFORM.save_flow_graph(str(path), self.graph)
        grcc(folder, path)


def own_parameters(block):
    return {key: value for key, value in block.params.items() if key not in STOCK_PARAMETERS}


def variants(key):
    """The defaults, and each other choice in each list."""
    yield {}
    for name, parameter in own_parameters(Canvas("scratch").add(key)).items():
        if parameter.is_enum():
            yield from ({name: option} for option in parameter.options if option != parameter.value)


def cpp_variants(key):
    """Those whose C++ differs by more than a string."""
    canvas, shapes = Canvas("scratch"), {}
    for choice in variants(key):
        block = canvas.add(key, **choice)
        block.rewrite()
        code = block.cpp_templates.render("var_make" if block.is_variable else "make")
        shapes.setdefault(re.sub(r'".*?"|block_\d+', "", code), choice)
    return shapes.values()


def construct(block):
    """Runs the block's share of a generated script, callbacks included."""
    from PyQt5 import QtWidgets

    names = dict(block.parent.namespace, gr=gr)
    names["self"] = types.SimpleNamespace(top_layout=QtWidgets.QVBoxLayout())
    setattr(names["self"], f"set_{block.name}", lambda value: None)
    make = block.templates.render("make")
    exec("\n".join([block.templates.render("imports"),
                    f"self.{block.name} = {make}" if make else block.get_var_make(),
                    *(line for line in block.get_callbacks() if not line.endswith("."))]), names)


class qa_companion(gr_unittest.TestCase):
    def setUp(self):
        application()
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        # Sinks write files under their default names.
        self.enterContext(contextlib.chdir(self.folder))
        store_channel()

    def test_every_block_is_in_one_category_with_labels_and_a_manual(self):
        canvas = Canvas("scratch")
        for key in KEYS:
            with self.subTest(key):
                block = canvas.add(key)
                canvas.graph.rewrite()
                self.assertIn(block.category, [["APGT", name] for name in CATEGORIES])
                self.assertNotRegex(block.documentation[""], "(?i)paper|hyperslab")
                self.assertGreater(len(block.documentation[""]), 100)
                for port in block.ports():
                    self.assertNotRegex(port.name, r"^(in|out)\d*$")
                if any(port.domain == "stream" for port in block.sinks) and key not in COMPLEX_ONLY:
                    self.assertEqual(list(block.params["type"].options), ["cc", "ff"])

    def test_the_palette_starts_with_the_trackers_and_ends_with_their_rivals(self):
        # Companion sorts the palette by name.
        for key in "apgt_channel_estimator", "apgt_filter":
            self.assertEqual(PLATFORM.blocks[key].category[1], min(CATEGORIES))
        self.assertEqual(PLATFORM.blocks["apgt_nlms"].category[1], max(CATEGORIES))

    def test_default_parameters_give_a_flowgraph_that_runs_to_its_end(self):
        canvas = Canvas("defaults", generate_options="qt_gui")
        for key in KEYS:
            canvas.add_wired(key)
            if {"type": "ff"} in variants(key):
                canvas.add_wired(key, type="ff")
        canvas.generate(self.folder)
        top = instantiate(self.folder / "defaults.py")
        heads = [getattr(top, block.name) for block in canvas.heads.values()]
        with running(top):
            wait_until(lambda: all(head.nitems_written(0) == ITEMS for head in heads))
            top.wait()

    def test_asserts_catch_whatever_a_block_would_refuse(self):
        canvas = Canvas("probes", generate_options="qt_gui")
        for key in KEYS:
            probed = set()
            for choice in variants(key):
                block = canvas.add(key, **choice)
                with self.subTest(key, **choice):
                    self.assertEqual(self.complaints(block), [])
                    construct(block)
                for name, parameter in own_parameters(block).items():
                    if parameter.hide != "all" and name not in probed:
                        probed.add(name)
                        self.probe(block, parameter)
                canvas.graph.remove_element(block)

    def complaints(self, block):
        block.parent.rewrite()
        block.validate()
        return [message for element, message in block.iter_error_messages()
                if not element.is_port]

    def probe(self, block, parameter):
        default = parameter.value
        for value in PROBES.get(parameter.dtype, []):
            parameter.set_value(value)
            with self.subTest(block.key, **{parameter.key: value}):
                if not self.complaints(block):
                    construct(block)
        parameter.set_value(default)
        block.parent.rewrite()

    def test_generated_cpp_compiles_and_runs(self):
        canvas = Canvas("every_block", output_language="cpp", generate_options="no_gui",
                        run_options="run", gen_cmake="On")
        for key in KEYS:
            if "cpp" not in PLATFORM.blocks[key].flags:
                self.assertIn(key, PYTHON_ONLY)
                continue
            for choice in cpp_variants(key):
                block = canvas.add_wired(key, **choice)
                if not choice:
                    self.move_numbers_to_variables(canvas, block)
        canvas.generate(self.folder)
        project, build = self.folder / "every_block", self.folder / "build"
        run("cmake", "-S", project, "-B", build,
            f"-DCMAKE_PREFIX_PATH={os.environ['APGT_BUILD_DIR']}")
        run("cmake", "--build", build)
        run(build / "every_block")

    def move_numbers_to_variables(self, canvas, block):
        """Companion writes a callback only for a parameter that is a variable."""
        for parameter in own_parameters(block).values():
            if parameter.dtype in ("int", "real") and not block.is_variable:
                parameter.set_value(canvas.variable(parameter.get_evaluated()))
        canvas.graph.rewrite()


if __name__ == "__main__":
    gr_unittest.main()
