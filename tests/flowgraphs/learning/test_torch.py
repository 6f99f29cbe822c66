"""Tensors. PyTorch is no dependency, so these run only where it happens to be installed."""

import pytest

from idlewave.blocks import InputError

torch = pytest.importorskip("torch")


def trained(steps):
    torch.manual_seed(steps)
    model = torch.nn.Sequential(torch.nn.Conv2d(1, 4, 3), torch.nn.BatchNorm2d(4))
    for _ in range(steps):
        model(torch.randn(8, 1, 5, 5)).square().sum().backward()
    return model


def test_the_mean_of_state_dicts_loads_into_a_model(quiet_air):
    states = [trained(steps).state_dict() for steps in (1, 2, 6)]
    mean, model = quiet_air.mean(states, torch.tensor([1, 1, 1])), trained(0)
    model.load_state_dict(mean)
    assert mean._metadata == states[0]._metadata
    for key, tensor in model.state_dict().items():
        expected = (sum(state[key] for state in states) / 3).to(tensor.dtype)
        torch.testing.assert_close(mean[key], expected, atol=2e-3, rtol=0)
    assert model[1].num_batches_tracked == 3


def test_parameters_that_need_gradients_are_read_without_them(quiet_air):
    mean = quiet_air.mean([trained(1).parameters() for _ in range(3)])
    assert not any(tensor.requires_grad for tensor in mean)
    expected = [parameter.detach() for parameter in trained(1).parameters()]
    torch.testing.assert_close(mean, expected, atol=2e-3, rtol=0)


@pytest.mark.parametrize("name", ["bfloat16", "float16", "float8_e4m3fn", "float64", "complex64"])
def test_a_tensor_keeps_its_type(quiet_air, name):
    def tensor(x):
        return torch.tensor([[x, -x], [2 * x, 4 * x]]).to(getattr(torch, name)).T.conj()

    mean = quiet_air.mean([tensor(1.0), tensor(2.0), tensor(6.0)])
    assert mean.dtype == getattr(torch, name)
    torch.testing.assert_close(mean.cdouble(), tensor(3.0).cdouble(), atol=0.02, rtol=0)


def test_a_sparse_gradient_has_a_dense_mean(quiet_air):
    mean = quiet_air.mean([row.to_sparse() for row in 3 * torch.eye(3)])
    torch.testing.assert_close(mean, torch.ones(3), atol=0.01, rtol=0)


def test_a_tensor_with_no_values_is_refused(quiet_air):
    with pytest.raises(InputError, match="user1's update is a tensor whose values cannot be read"):
        quiet_air.mean([torch.ones(2), torch.ones(2, device="meta"), torch.ones(2)])
