# SPDX-License-Identifier: GPL-3.0-or-later
"""What goes on through lock(), unlock() and a restart, where GNU Radio's own counts do not."""

import numpy as np
import pmt
from gnuradio import analog, apgt, blocks, gr, gr_unittest

from flowgraphs import wait_until

SIZE = gr.sizeof_gr_complex


def indices(store):
    messages = (store.get_message(i) for i in range(store.num_messages()))
    facts = (message if pmt.is_dict(message) and not pmt.is_pdu(message) else pmt.car(message)
             for message in messages)
    return [pmt.to_uint64(pmt.dict_ref(each, pmt.intern("sample_index"), pmt.PMT_NIL))
            for each in facts]


def unlock(top):
    top.lock()
    top.unlock()


def restart(top):
    top.stop()
    top.wait()
    top.start()


class qa_reconfigure(gr_unittest.TestCase):
    def test_sample_index_keeps_rising_in_every_block(self):
        top, source = gr.top_block(), analog.noise_source_c(analog.GR_GAUSSIAN, 1)
        channel, align = apgt.channel_simulator_cc([3], snr_db=30), apgt.align_cc()
        trackers = [apgt.channel_estimator_cc(16), apgt.filter_cc(16, 2, window=1, epsilon=0.1)]
        top.connect(source, align)
        top.connect(source, channel, (align, 1))
        for tracker in trackers:
            top.connect(align, tracker, blocks.null_sink(SIZE))
            top.connect((align, 1), (tracker, 1))
        stores = [blocks.message_debug() for _ in range(4)]
        for block, store in zip([channel, align, *trackers], stores):
            top.msg_connect(block, "report", store, "store")
        for step in (gr.top_block.start, unlock, restart, unlock):
            step(top)
            counts = [store.num_messages() for store in stores]
            wait_until(lambda: all(store.num_messages() > count + 5
                                   for store, count in zip(stores, counts)))
        top.stop()
        top.wait()
        for store in stores:
            self.assertGreater(np.diff(np.array(indices(store), np.int64)).min(), 0)

    def test_a_tracker_skips_the_samples_that_a_restart_dropped_before_it(self):
        for upstream, port in ((apgt.channel_simulator_cc([3]), 0), (apgt.align_cc(), 1)):
            top, store = gr.top_block(), blocks.message_debug()
            tracker = apgt.filter_cc(4, 2, window=1, epsilon=0.1, report_interval=100)
            heard, sent = blocks.vector_source_c([1] * 3000), blocks.vector_source_c([1] * 1000)
            top.connect(heard, (upstream, port))
            top.connect((upstream, port), (tracker, 1))
            top.connect(sent, tracker, blocks.null_sink(SIZE))
            top.msg_connect(tracker, "report", store, "store")
            if port:
                top.connect(blocks.null_source(SIZE), upstream, blocks.null_sink(SIZE))
            top.run()
            passed = upstream.nitems_written(port)
            self.assertGreater(passed, indices(store)[-1])
            heard.rewind()
            sent.rewind()
            top.run()
            self.assertEqual(indices(store)[10], (passed // 100 + 1) * 100)

    def test_large_buffers_are_kept_and_a_limit_is_still_respected(self):
        top, estimator = gr.top_block(), apgt.channel_estimator_cc(16)
        source = blocks.vector_source_c([1] * 100)
        top.connect(source, estimator, blocks.null_sink(SIZE))
        top.connect(source, (estimator, 1))
        for _ in range(3):
            top.run()
            # GNU Radio warns when either size differs from the last.
            self.assertGreaterEqual(estimator.max_output_buffer(0), 32768)
            self.assertGreaterEqual(source.max_output_buffer(0), 32768)
        estimator.set_max_output_buffer(1024)
        top.run()
        self.assertEqual(estimator.max_output_buffer(0), 1024)

    def test_a_tag_that_waits_for_the_latency_survives_a_restart(self):
        top, estimator, sink = gr.top_block(), apgt.channel_estimator_cc(16), blocks.vector_sink_c()
        mark = gr.python_to_tag((99, pmt.intern("mark"), pmt.PMT_T, pmt.PMT_F))
        source = blocks.vector_source_c([0] * 100, False, 1, [mark])
        top.connect(source, estimator, sink)
        top.connect(blocks.null_source(SIZE), (estimator, 1))
        top.run()
        self.assertEqual(len(sink.tags()), 0)
        source.set_data([0] * 100, [])
        top.run()
        self.assertEqual([(str(tag.key), tag.offset) for tag in sink.tags()],
                         [("mark", estimator.latency() - 1)])


if __name__ == "__main__":
    gr_unittest.main()
