import pytest

from stochadc.rtl.export.clocked_blocks import join_blocks

TWO_BLOCKS = """\
  reg time_zero = 0;
  reg [3:0] count_next;
  always @(posedge clk)
    count <= count_next;
  always @* begin
    if (time_zero) begin end
    count_next = count;
    if (step) begin
      count_next[2:0] = n1;
    end
    if (rst) begin
      count_next = 4'h0;
    end
  end
"""


def test_a_register_becomes_one_block():
    assert join_blocks(TWO_BLOCKS).splitlines() == [
        "  always @(posedge clk) begin",
        "    if (step) begin",
        "      count[2:0] <= n1;",
        "    end",
        "    if (rst) begin",
        "      count <= 4'h0;",
        "    end",
        "  end",
    ]


@pytest.mark.parametrize(
    "body",
    [
        TWO_BLOCKS + "  assign address = count_next;\n",
        TWO_BLOCKS + "  always @(posedge clk)\n    twin <= count_next;\n",
        TWO_BLOCKS.replace("= n1", "= count_next[3:1]"),
        TWO_BLOCKS.replace("count_next[2:0] =", "other ="),
    ],
    ids=["read elsewhere", "taken twice", "read in its block", "another target"],
)
def test_a_next_value_that_has_another_use_stays(body):
    assert join_blocks(body) == body
