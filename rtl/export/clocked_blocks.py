"""Moves each register's logic into its clocked block.

Yosys writes a register as two blocks: one works out its next value, and one takes that value at the
clock. As one block it is easier to read. It is also quicker to simulate, because the logic runs
once a cycle, and writes nothing while the register holds.
"""

import re

_TAKING = re.compile(r"^  (always @\(posedge \w+\))\n    (\w+) <= (\w+);\n", re.M)
_WORKING_OUT = re.compile(
    r"^  always @\* begin\n    if \(time_zero\) begin end\n(    (\w+)\b.*\n(?:    .*\n)*)  end\n",
    re.M,
)
_TARGET = re.compile(r"^( +)(\w+)(\[[\d:]+\])? = ", re.M)
_WORD = re.compile(r"\w+")


def join_blocks(body: str) -> str:
    """A module's body, whose names are plain, with the two blocks of each register made one.

    A next value that anything else reads stays as it is.
    """
    blocks = {block[2]: block for block in _WORKING_OUT.finditer(body)}
    words = _WORD.findall(body)
    for taking in _TAKING.finditer(body):
        head, register, value = taking.groups()
        if value not in blocks:
            continue
        block = blocks[value]
        targets = [target[2] for target in _TARGET.finditer(block[1])]
        # The other two are its declaration, and the register's taking it.
        if set(targets) != {value} or words.count(value) != len(targets) + 2:
            continue
        logic = _TARGET.sub(rf"\1{register}\3 <= ", block[1])
        logic = logic.removeprefix(f"    {register} <= {register};\n")
        body = body.replace(taking[0], "").replace(block[0], f"  {head} begin\n{logic}  end\n")
        body = re.sub(rf"^  reg (\[\d+:0\] )?{value};\n", "", body, flags=re.M)
    return body if "(time_zero)" in body else body.replace("  reg time_zero = 0;\n", "")
