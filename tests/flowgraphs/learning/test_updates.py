"""What `mean` takes, what it gives back, and what it refuses."""

from collections import OrderedDict, namedtuple

import numpy as np
import pytest

from idlewave.blocks import InputError

ONES = np.ones(4)


def normal(*shape):
    return np.random.default_rng(1).normal(size=(3, *shape))


def assert_close(result, expected):
    size = np.max(np.abs(expected), initial=0)
    np.testing.assert_allclose(result, expected, atol=3e-3 * size, rtol=0, strict=True)


@pytest.mark.parametrize("shape", [(1,), (7,), (2, 3, 5), (0,), (3, 0), (20_001,)])
def test_an_array_keeps_its_shape(quiet_air, shape):
    updates = normal(*shape)
    assert_close(quiet_air.mean(list(updates)), updates.mean(axis=0))
    assert quiet_air.rounds[-1].values == np.prod(shape)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.complex64, np.complex128, ">f8"])
def test_an_array_keeps_its_type(quiet_air, dtype):
    updates = (normal(18).view(complex) if np.dtype(dtype).kind == "c" else normal(9)).astype(dtype)
    assert_close(quiet_air.mean(updates), updates.mean(axis=0))


def test_an_array_is_read_in_the_order_of_its_indices_and_left_alone(quiet_air):
    updates = normal(4, 6)
    given = [updates[0].copy(), np.asfortranarray(updates[1]), updates[2, ::-1].copy()[::-1]]
    assert_close(quiet_air.mean(given), updates.mean(axis=0))
    np.testing.assert_array_equal(given, normal(4, 6))


def test_nested_containers_come_back_as_they_were(quiet_air):
    pair = namedtuple("pair", "left right")
    updates = [
        OrderedDict(
            z=[x, (2 * x,)], a=pair(float(x[0]), np.array(x[1])), none={}, b=x[2], plain=x.tolist()
        )
        for x in normal(5)
    ]
    updates[1] = dict(reversed(updates[1].items()))
    result, mean = quiet_air.mean(iter(updates)), normal(5).mean(axis=0)
    assert type(result) is OrderedDict
    assert list(result) == ["z", "a", "none", "b", "plain"]
    kinds = result["z"], result["z"][1], result["a"], *result["a"], result["b"], result["plain"]
    assert list(map(type, kinds)) == [list, tuple, pair, float, np.ndarray, np.float64, list]
    assert_close(result["z"][1][0], 2 * mean)
    assert_close(result["a"], mean[:2])
    assert_close(result["plain"], mean)


def test_real_and_complex_arrays_share_long_rounds(quiet_air):
    updates = [{"odd": x[:3], "complex": x[1:].view(complex)} for x in normal(20_001)]
    result = quiet_air.mean(updates)
    for key in result:
        assert_close(result[key], np.mean([update[key] for update in updates], axis=0))


def test_each_array_has_its_own_scale(quiet_air):
    sizes = [1e-300, 1e-9, 1, 1e299]
    result = quiet_air.mean([[size * x for size in sizes] for x in normal(50)])
    for size, array in zip(sizes, result, strict=True):
        assert_close(array, size * normal(50).mean(axis=0))
    assert 0 < quiet_air.rounds[-1].nmse < 1e-5


def test_noise_does_not_overflow_a_narrow_type(quiet_air):
    assert np.isfinite(quiet_air.mean([np.full(99, np.finfo(np.float16).max)] * 3)).all()


def test_integers_alone_have_a_mean_of_floats(quiet_air):
    assert_close(quiet_air.mean([[1, 2], np.array([2, 2]), [2, 3]]), np.array([5, 7]) / 3)
    assert quiet_air.mean([1, 2, 4]) == pytest.approx(7 / 3, abs=0.01)


def test_integers_beside_floats_go_as_bits(quiet_air):
    quiet_air.mean([{"w": ONES}] * 3)
    ids = np.array([2**62 + 1, -3])
    updates = [
        {"w": ONES, "steps": np.array(n, np.uint8), "ids": ids, "mask": np.array([n > 20, n > 150])}
        for n in (200, 10, 100)
    ]
    result = quiet_air.mean(updates, [1, 1, 2])
    np.testing.assert_array_equal(result["steps"], np.uint8(102), strict=True)
    np.testing.assert_array_equal(result["ids"], ids, strict=True)
    np.testing.assert_array_equal(result["mask"], [True, False], strict=True)
    before, after = quiet_air.rounds[-2:]
    assert after.values == 4
    assert after.exchange_uses - before.exchange_uses == 8 * (1 + 16 + 2) / 2  # 2 bits a use.


def test_weights_and_absent_users_count_as_in_a_weighted_average(quiet_air):
    a, b, c = updates = normal(30)
    assert_close(quiet_air.mean(updates, [1, 20, 300]), np.average(updates, 0, [1, 20, 300]))
    assert_close(quiet_air.mean(updates, weights=[0, 1e308, 1e308]), (b + c) / 2)
    assert_close(quiet_air.mean([a, None, c], [1, None, 3]), (a + 3 * c) / 4)
    assert_close(quiet_air.mean([None, b, None]), b)
    assert [report.users for report in quiet_air.rounds[-2:]] == [(0, 2), (1,)]


def test_zeros_give_zeros(quiet_air):
    np.testing.assert_array_equal(quiet_air.mean(np.zeros((3, 8))), np.zeros(8))
    assert (quiet_air.rounds[-1].nmse, quiet_air.rounds[-1].rmse) == (None, 0)


def endless():
    nest = []
    nest.append(nest)
    return nest


@pytest.mark.parametrize(
    ("updates", "weights", "message"),
    [
        ([ONES] * 2, None, "2 entries for 3 users, so user2 has none"),
        ([ONES] * 4, None, "4 entries for 3 users, so there is no user3"),
        ({"w": ONES}, None, "arrays is a single dict"),
        (None, None, "arrays is a single NoneType"),
        ([None] * 3, None, "every update is None"),
        ([None, ONES, np.ones(5)], None, r"user2's update has the shape \(5,\), but user1's has"),
        ([ONES, [ONES], ONES], None, "user1's update is not a single array"),
        ([{"w": ONES}, {"w": ONES}, {"v": ONES}], None, r"user2's update has no array at \['w'\]"),
        ([[ONES], [ONES, ONES], [ONES]], None, r"user1's update\[1\] is an array that user0's"),
        ([ONES, [1, 1, np.nan, 1], ONES], None, r"user1's update holds NaN at \[2\]"),
        ([[1j, 1], [1, 1], [1, complex(0, np.inf)]], None, r"user2's update holds infj at \[1\]"),
        ([{"w": x} for x in (1.0, 1.0, -1e305)], None, r"user2's update\['w'\] holds -1e\+305,"),
        ([ONES, "ones", ONES], None, "user1's update is 'ones', but must be a number"),
        ([[ONES], [None], [ONES]], None, r"user1's update\[0\] is None"),
        ([ONES, np.ma.masked_equal(ONES, 1), ONES], None, "user1's update has masked"),
        ([ONES, endless(), ONES], None, "user1's update is nested"),
        ([ONES] * 3, [1, 1], "weights has 2 entries for 3 users"),
        ([ONES] * 3, [1, -1, 1], "user1's weight is -1"),
        ([ONES] * 3, [1, 1, np.nan], "user2's weight is nan"),
        ([ONES] * 3, [None, 1, 1], "user0's weight is None"),
        ([ONES, None, ONES], [0, 1, 0], r"0 for all who take part \(user0, user2\)"),
    ],
)
def test_bad_input_names_the_user_and_costs_nothing(quiet_air, updates, weights, message):
    rounds = len(quiet_air.rounds)
    with pytest.raises(InputError, match=message):
        quiet_air.mean(updates, weights)
    assert len(quiet_air.rounds) == rounds
    assert_close(quiet_air.mean([ONES, 2 * ONES, 6 * ONES]), 3 * ONES)
