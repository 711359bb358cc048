// The core and its emulator under Verilator, with nothing between their bus and the test.
#include <cstdint>

#include "Vtop.h"

static void tick(Vtop* top) {
    top->clk = 1;
    top->eval();
    top->clk = 0;
    top->eval();
}

extern "C" {

Vtop* bench_open() {
    Vtop* top = new Vtop(new VerilatedContext);
    top->eval();
    return top;
}

void bench_close(Vtop* top) {
    VerilatedContext* context = top->contextp();
    delete top;
    delete context;
}

uint32_t bench_transfer(Vtop* top, uint32_t address, int write, uint32_t word) {
    top->bus_address = address;
    top->bus_write_data = word;
    top->bus_write = write;
    top->bus_read = !write;
    tick(top);
    top->bus_write = top->bus_read = 0;
    for (int idle = 0; idle < 3; idle++) tick(top);
    return top->bus_read_data;
}

// Runs `conversions` back to back, and returns how many samples came out.
int bench_convert(Vtop* top, int conversions, int32_t* samples) {
    int count = 0;
    while (conversions || top->busy) {
        top->start = conversions > 0;
        top->eval();
        conversions -= top->start && top->ready;
        tick(top);
        if (top->output_valid) samples[count++] = top->output_data;
    }
    top->start = 0;
    return count;
}
}
