import pytest
import torch

from ndp_agents.graph.messages import each_row, received, received_plainly


@pytest.mark.parametrize("source_count", [1, 2, 3])
@pytest.mark.parametrize("messages", [0, 40])
def test_the_compiled_pass_and_its_gradients_equal_torch_s(source_count, messages):
    random = torch.Generator().manual_seed(source_count)
    rows = [torch.randn(count, 5, generator=random, requires_grad=True) for count in (7, messages, 9)]
    sources = [(part, torch.randint(7, (messages,), generator=random)) for part in rows]
    sources[1] = each_row(rows[1])
    to, weights = torch.randint(6, (messages,), generator=random), torch.randn(6, 5, generator=random)
    ours, theirs = (way(to, 6, *sources[:source_count]) for way in (received, received_plainly))
    torch.testing.assert_close(ours, theirs)
    torch.testing.assert_close(
        *(torch.autograd.grad(out, rows[:source_count], weights) for out in (ours, theirs))
    )


@pytest.mark.parametrize(("to", "source"), [(3, 0), (0, 2), (-1, 0)])
def test_an_index_outside_the_graph_is_an_error(to, source):
    with pytest.raises(IndexError, match="outside"):
        received(torch.tensor([to]), 3, (torch.ones(2, 4), torch.tensor([source])))
