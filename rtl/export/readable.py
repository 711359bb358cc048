"""Makes the Verilog that Amaranth and Yosys write fit for people to read.

The logic stays as it is. Ports, registers and what each register becomes next get names that say
what they are, and no escaped identifier is left.
"""

import re
from collections.abc import Iterable, Mapping

from stochadc.rtl.export.clocked_blocks import join_blocks

_MODULE = re.compile(r"^module (\S+) ?\((.*?)\);\n(.*?)^endmodule\n", re.M | re.S)
_INSTANCE = re.compile(r"^  (\\?\S+) +\S+ +\(\n(?:    \..*\n)+  \);\n", re.M)
# Not the `h0f` of `8'h0f`, nor a system function, nor the port's name in a connection.
_IDENTIFIER = re.compile(r"\\\S+ |(?<![\w'$.])[A-Za-z_][\w$]*")
_CONNECTION = re.compile(r"^    \.(\\\S+ |[\w$]+)\(", re.M)
_DECLARATION = re.compile(
    r"^  (input|output|wire|reg) ((?:signed )?(?:\[-?\d+:0\] )?)(\\\S+ |[\w$]+)(.*);\n", re.M
)
_CLOCKED = re.compile(r" (\\\S+ |[\w$]+) <= (\\\S+ |[\w$]+)(?:;|(\[.*\]);)$", re.M)
_UNNAMED = re.compile(r"\\\$\d+ |_\d+_")
FIRST_PORTS = ("clk", "rst")
_TIDYING = (
    # A wire of no bits is never used, but Verilog would give it two.
    (r"^  wire \[-1:0\] \w+;\n", ""),
    # These repeat what the declarations say, and would be left behind when ports move.
    (r"^ *\(\* (init |enum_).*\n", ""),
    # The same value, but lint takes `!` on a vector for a truncation.
    (r"^(  assign \w+ = )! ", r"\1~| "),
)


def readable(text: str, ports: Mapping[str, Mapping[str, str]], top_ports: Iterable[str]) -> str:
    """Yosys's `text` with plain names. `ports` renames modules' ports; `top_ports` orders."""
    modules = {_bare(name): body for name, _, body in _MODULE.findall(text)}
    titles = _unique({name: _plain(name) for name in modules})
    # Yosys escapes a name with nothing odd in it only if it is a keyword.
    keywords = set(re.findall(r"\\(\w+) ", text))
    names = {
        name: _local_names(body, ports.get(name, {}), keywords) for name, body in modules.items()
    }
    order = [*FIRST_PORTS, *top_ports]

    def rewrite(module: str) -> str:
        def rename(match: re.Match[str]) -> str:
            word = match[0]
            if word[0] == "\\" and _bare(word) in titles:
                return titles[_bare(word)]
            return names[module].get(word, word)

        def connect(instance: re.Match[str]) -> str:
            theirs = names.get(_bare(instance[1]), {})
            return _CONNECTION.sub(
                lambda port: f"    .{theirs.get(port[1], port[1])}(", instance[0]
            )

        body = _IDENTIFIER.sub(rename, _INSTANCE.sub(connect, modules[module]))
        for pattern, replacement in _TIDYING:
            body = re.sub(pattern, replacement, body, flags=re.M)
        body = join_blocks(_select_bits(body))
        return _with_port_list(titles[module], body, FIRST_PORTS if module in ports else order)

    return "\n".join(map(rewrite, modules))


def _select_bits(body: str) -> str:
    """Yosys picks one bit of a word by shifting it into a single wire, which lint calls a fault."""
    single = set(re.findall(r"^  wire (\w+);$", body, re.M))
    return re.sub(
        r"^  assign (\w+) = (.* >> .*);$",
        lambda it: f"  assign {it[1]} = |({it[2]} & 1);" if it[1] in single else it[0],
        body,
        flags=re.M,
    )


def _bare(identifier: str) -> str:
    return identifier.removeprefix("\\").rstrip()


def _plain(name: str) -> str:
    if name.startswith("$auto$verilog_backend"):
        # Yosys reads this variable in each `always @*`, so that simulators run it at the start.
        return "time_zero"
    name = re.sub(r"^[$_](?=\d)", "n", re.sub(r"(?<=\w)\$\d+", "", name))
    return re.sub(r"[\W_]+", "_", name).strip("_")


def _unique(wishes: Mapping[str, str]) -> dict[str, str]:
    """Each key's wish, numbered if an earlier key has it."""
    wanted, taken, names = set(wishes.values()), set(), {}
    for key, wish in wishes.items():
        name, number = wish, 1
        while name in taken or (number > 1 and name in wanted):
            number += 1
            name = f"{wish}_{number}"
        taken.add(name)
        names[key] = name
    return names


def _local_names(body: str, ports: Mapping[str, str], keywords: set[str]) -> dict[str, str]:
    """A new name for every identifier that a module declares. Its ports choose first."""
    declarations = [(kind, word) for kind, _, word, _ in _DECLARATION.findall(body)]
    words = [word for kind, word in declarations if kind in ("input", "output")]
    words += [word for _, word in declarations]
    words += re.findall(r"^  \S+ +(\\\S+ |[\w$]+) +\($", body, re.M)

    roles = _roles(body)

    def wish(word: str) -> str:
        if word in roles and _bare(word) not in ports:
            owner, suffix = roles[word]
            return f"{wish(owner)}_{suffix}"
        name = _plain(ports.get(_bare(word), _bare(word)))
        return f"{name}_value" if name in keywords else name

    return _unique({word: wish(word) for word in words})


def _roles(body: str) -> dict[str, tuple[str, str]]:
    """For the unnamed nets that hold or set state: whose they are, and what they are to it."""
    roles = {}
    for register, source, indexed in _CLOCKED.findall(body):
        if _UNNAMED.fullmatch(register):
            if indexed:
                roles[register] = (source, "word")
        elif _UNNAMED.fullmatch(source) and not indexed:
            roles[source] = (register, "next")
    return roles


def _with_port_list(title: str, body: str, order: Iterable[str]) -> str:
    """The module, with its ports declared in its head, one to a line."""
    directions = {
        name: kind for kind, _, name, _ in _DECLARATION.findall(body) if kind in ("input", "output")
    }
    lines = {}

    def lift(match: re.Match[str]) -> str:
        kind, shape, name, start = match.groups()
        if name not in directions:
            return match[0]
        if kind in ("wire", "reg"):
            lines[name] = f"  {directions[name]} {kind} {shape}{name}{start}"
        return ""

    body = _DECLARATION.sub(lift, body)
    rest = sorted(directions, key=lambda name: (directions[name], name))
    ports = [lines[name] for name in dict.fromkeys([*order, *rest]) if name in directions]
    return f"module {title} (\n" + ",\n".join(ports) + f"\n);\n{body}endmodule\n"
