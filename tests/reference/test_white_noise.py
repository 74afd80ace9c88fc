"""The draws behind simulated critical values, which a release must not change."""

import numpy as np
from numpy.testing import assert_array_equal

from harsim.reference.white_noise import simulate
from harsim.sample import RandomStream


def test_one_stream_runs_through_whole_batches():
    drawn = simulate(lambda noise, _: noise[:, 1, 2], (4, 2, 3), 10, stream_per_batch=False)
    expected = np.random.Generator(np.random.SFC64(0)).standard_normal((12, 2, 3))
    assert_array_equal(drawn, expected[:, 1, 2])


def test_each_batch_can_have_a_stream_of_its_own():
    streams = []

    def statistic(noise, stream):
        streams.append(stream)
        return noise[:, 0, 0]

    drawn = simulate(statistic, (4, 1, 3), 8, stream_per_batch=True)
    assert streams == [RandomStream().child("white noise").child(number) for number in (0, 1)]
    assert_array_equal(drawn[4:], streams[1].generator().standard_normal((4, 3))[:, 0])
