"""The Verilog that gives every core the same ports, so that one C++ harness serves them all."""

from stochadc.design.base import Design
from stochadc.rtl.export import CORE_MODULE

BENCH_MODULE = "stochadc_bench"


def bench_top(design: Design) -> str:
    """A wrapper with one 32-bit lane of `pins` for each analog pin, and all inputs in `bits`.

    Every input is registered, or Verilator would evaluate the logic behind it on every call.
    `start` and the comparators answer within a cycle, so they are taken on the falling edge.
    Reset and the bus reach most of the logic, so they wait for the rising one, a cycle late.

    The harness raises `news` with a falling edge if `start` or `bits` have changed. A wide bank of
    comparators waits for that instead, which spares its adder the cycles in which they have not.
    In the same way, `read_data` is worked out only when `fetch` rises.
    """
    # Verilator passes a port as an array of words only if it is wider than 64 bits.
    lanes = max(len(design.analog_pins), 3)
    width = sum(design.comparator_pins.values())
    latency = design.timing.comparator_latency
    idles = width > 64 and design.frame_cycles > 1 and not latency
    taken = "posedge news" if idles else "negedge clk"

    ports, low = [], 0
    for lane, (name, bits) in enumerate(design.analog_pins.items()):
        ports.append(f".{name}(pins[{32 * lane} +: {bits}])")
    for name, bits in design.comparator_pins.items():
        ports.append(f".{name}(bits_{latency}[{low} +: {bits}])")
        low += bits
    delays = "".join(
        f"  reg [{width - 1}:0] bits_{stage} = 0;\n"
        f"  always @({taken}) bits_{stage} <= {f'bits_{stage - 1}' if stage else 'bits'};\n"
        for stage in range(latency + 1)
    )
    return f"""\
module {BENCH_MODULE} (
    input clk, news, fetch, rst, start, write, read,
    input [15:0] address,
    input [31:0] write_data,
    input [{max(width, 65) - 1}:0] bits,
    output ready, busy, valid,
    output [3:0] channel,
    output [31:0] data,
    output reg [31:0] read_data,
    output [{32 * lanes - 1}:0] pins
);
  reg rst_q = 0, start_q = 0, write_q = 0, read_q = 0;
  reg [15:0] address_q = 0;
  reg [31:0] write_data_q = 0;
  wire [31:0] word;
  always @(posedge fetch) read_data <= word;
  always @({taken}) start_q <= start;
  always @(posedge clk) begin
    rst_q <= rst;
    write_q <= write;
    read_q <= read;
    address_q <= address;
    write_data_q <= write_data;
  end
{delays}
  {CORE_MODULE} core (
      .clk(clk), .rst(rst_q), .start(start_q), .ready(ready), .busy(busy),
      .bus_address(address_q), .bus_write(write_q), .bus_write_data(write_data_q),
      .bus_read(read_q), .bus_read_data(word),
      .output_valid(valid), .output_data(data), .output_channel(channel),
      {", ".join(ports)});
endmodule
"""
