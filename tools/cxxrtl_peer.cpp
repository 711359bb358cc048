// The C interface of tb/harness.cpp, round a core that CXXRTL has compiled. cxxrtl_peer.py writes
// core.h, and pins.h with the design's own `read_pins` and `drive_bits`.

#include "core.h"

using Core = cxxrtl_design::p_stochadc__core;
constexpr int MOST_WORDS = 256;

template <size_t Bits>
void drive(cxxrtl::value<Bits>& port, const uint32_t* words, unsigned low) {
    for (size_t n = 0; n < port.chunks; ++n) port.data[n] = words[n + low / 32] >> low % 32;
    port.data[port.chunks - 1] &= port.msb_mask;
}

#include "pins.h"

struct Analog {
    void (*converter_tick)(void* state, const uint32_t* pins, double input_v, uint32_t* bits);
    void* converter;
};

struct Bench {
    Core core;
    uint32_t bits[MOST_WORDS] = {};

    // CXXRTL's step() would repeat each pass until nothing changes. These two passes are the least
    // that a cycle needs, and the compiler sees which of them has the edge.
    void show_outputs() {
        core.p_clk.set(false);
        core.eval();
    }

    void clock() {
        core.prev_p_clk.set(false);
        core.p_clk.set(true);
        core.eval();
        core.commit();
    }

    void pulse(cxxrtl::value<1>& input) {
        input.set(true);
        clock();
        input.set(false);
        clock();
        show_outputs();
    }
};

extern "C" {

Bench* bench_open() {
    auto* bench = new Bench;
    bench->pulse(bench->core.p_rst);
    return bench;
}

void bench_close(Bench* bench) { delete bench; }

void bench_write(Bench* bench, uint32_t address, uint32_t word) {
    bench->core.p_bus__address.set(address);
    bench->core.p_bus__write__data.set(word);
    bench->pulse(bench->core.p_bus__write);
}

uint32_t bench_read(Bench* bench, uint32_t address) {
    bench->core.p_bus__address.set(address);
    bench->pulse(bench->core.p_bus__read);
    return bench->core.p_bus__read__data.get<uint32_t>();
}

__attribute__((flatten))
int64_t bench_convert(Bench* bench, const Analog* analog, const double* inputs_v, int64_t count,
                      int64_t stall_cycles, int32_t* data, uint8_t* channels) {
    Core& core = bench->core;
    int64_t started = 0, sampled = 0, produced = 0, waited = 0;
    uint32_t pins[MOST_WORDS];
    double input_v = 0;

    while (started < count || core.p_busy.get<bool>()) {
        read_pins(core, pins);
        if (pins[0]) {
            if (sampled == count) return -1;
            input_v = inputs_v[sampled++];
            waited = 0;
        }
        if (++waited > stall_cycles) return -1;
        analog->converter_tick(analog->converter, pins, input_v, bench->bits);
        if (core.p_output__valid.get<bool>()) {
            if (produced == count) return -1;
            data[produced] = static_cast<int32_t>(core.p_output__data.get<uint32_t>());
            channels[produced++] = core.p_output__channel.get<uint8_t>();
        }
        drive_bits(core, bench->bits);
        core.p_start.set(started < count);
        started += started < count && core.p_ready.get<bool>();
        // The same hint of an idle bus as the Verilated core gets.
        for (auto* idle : {&core.p_rst, &core.p_bus__write, &core.p_bus__read}) idle->set(false);
        core.p_bus__address.set(0u);
        bench->clock();
        bench->show_outputs();
    }
    core.p_start.set(false);
    return produced;
}

}  // extern "C"
