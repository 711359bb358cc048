// Clocks a Verilated core and calls the analog model, through function pointers, in every cycle.
// The ports are those of bench_top.py, and the C interface is used by compiled.py.

#include <cstdint>
#include <cstring>
#include <memory>
#include <type_traits>

#include "Vtop.h"
#include "Vtop___024root.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif
#if VM_COVERAGE
#include "verilated_cov.h"
#endif

namespace {

struct Analog {
    void (*converter_tick)(void* state, const uint32_t* pins, double input_v, uint32_t* bits);
    void* converter;
    double (*front_end_tick)(void* state, const uint32_t* pins, const double* inputs_v);
    void* front_end;
    int64_t front_end_lane;  // the first of the back end's pins
    int64_t channels;
};

struct Context : VerilatedContext {
    Context() {
        threads(1);
        traceEverOn(VM_TRACE);
    }
};

struct Bench {
    Context context;
    Vtop top{&context};
#if VM_TRACE
    std::unique_ptr<VerilatedVcdC> waves;
    uint64_t half_period_ps = 0;
#endif

    void edge(bool level, bool news = false) {
        top.clk = level;
        top.news = news;
        top.eval();
#if VM_TRACE
        if (waves) {
            waves->dump(context.time());
            context.timeInc(half_period_ps);
        }
#endif
    }

    void cycle() {
        edge(false, true);
        edge(true);
    }
};

// Bench::edge() while the bus is idle, by way of Verilator's own functions. Vtop::eval() would
// take a lock, read a queue of messages and go round again to look for clocks that the logic
// makes, of which a core has none.
//
// The zeros change nothing. They tell the C++ compiler what is idle, so that it drops the logic
// which they hold still from the copy that it makes for bench_convert().
template <typename Root>
auto quick_edge(Bench&, Root& root, bool level, bool news)
    -> std::enable_if_t<!VM_TRACE && !VM_COVERAGE,
                        decltype(root.stochadc_bench__DOT__rst_q, root.stochadc_bench__DOT__write_q,
                                 root.stochadc_bench__DOT__read_q,
                                 root.stochadc_bench__DOT__address_q, root.__VnbaTriggered[0] = 0,
                                 Vtop___024root___eval_phase__act(&root),
                                 Vtop___024root___eval_phase__nba(&root), void())> {
    root.rst = root.stochadc_bench__DOT__rst_q = 0;
    root.write = root.stochadc_bench__DOT__write_q = 0;
    root.read = root.stochadc_bench__DOT__read_q = 0;
    root.address = root.stochadc_bench__DOT__address_q = 0;
    root.fetch = 0;
    root.__VnbaTriggered[0] = 0;

    root.clk = level;
    root.news = news;
    Vtop___024root___eval_phase__act(&root);  // finds the edges
    Vtop___024root___eval_phase__nba(&root);  // runs the logic that waits for them
}

// Verilator does not promise those names. A release that lacks one gets this, and is only slower.
__attribute__((noinline)) void quick_edge(Bench& bench, const Vtop___024root&, bool level,
                                          bool news) {
    bench.edge(level, news);
}

}  // namespace

extern "C" {

Bench* bench_open() {
    auto* bench = new Bench;
    bench->edge(true);
    bench->top.rst = 1;
    bench->cycle();
    bench->top.rst = 0;
    bench->cycle();
    return bench;
}

void bench_close(Bench* bench) {
    // The model's destructor looks for its context through this thread-local pointer.
    Verilated::threadContextp(&bench->context);
#if VM_TRACE
    bench->waves.reset();
#endif
    delete bench;
}

#if VM_TRACE
void bench_trace(Bench* bench, const char* path, uint64_t half_period_ps) {
    bench->half_period_ps = half_period_ps;
    bench->waves = std::make_unique<VerilatedVcdC>();
    bench->top.trace(bench->waves.get(), 99);
    bench->waves->open(path);
}
#endif

#if VM_COVERAGE
void bench_save_coverage(Bench* bench, const char* path) {
    bench->context.coveragep()->write(path);
}
#endif

void bench_write(Bench* bench, uint32_t address, uint32_t word) {
    Vtop& top = bench->top;
    top.address = address;
    top.write_data = word;
    top.write = 1;
    bench->cycle();
    top.write = top.address = 0;
    bench->cycle();  // in which the core sees it
    bench->cycle();  // in which a command acts
}

uint32_t bench_read(Bench* bench, uint32_t address) {
    Vtop& top = bench->top;
    top.address = address;
    top.read = 1;
    bench->cycle();
    top.read = top.address = 0;
    bench->cycle();
    top.fetch = 1;
    top.eval();
    top.fetch = 0;
    return top.read_data;
}

// Runs `count` conversions back to back, and on until the core is idle. `data` and `channels`
// have room for `count` samples. Returns how many came, or -1 if the core misbehaves.
__attribute__((flatten))
int64_t bench_convert(Bench* bench, const Analog* analog, const double* inputs_v, int64_t count,
                      int64_t stall_cycles, int32_t* data, uint8_t* channels) {
    auto& top = *bench->top.rootp;
    const uint32_t* pins = top.pins.data();
    int64_t started = 0, sampled = 0, produced = 0, waited = 0;
    double input_v = 0;
    auto answers = top.bits;

    while (started < count || top.busy) {
        if (pins[0]) {
            if (sampled == count) return -1;
            const double* row = inputs_v + analog->channels * sampled++;
            input_v = analog->front_end_tick
                          ? analog->front_end_tick(analog->front_end,
                                                   pins + analog->front_end_lane, row)
                          : *row;
            waited = 0;
        }
        if (++waited > stall_cycles) return -1;
        if (analog->converter_tick) {
            analog->converter_tick(analog->converter, pins, input_v, answers.data());
        }
        if (top.valid) {
            if (produced == count) return -1;
            data[produced] = static_cast<int32_t>(top.data);
            channels[produced++] = top.channel;
        }
        const bool start = started < count;
        const bool news = start != top.start || std::memcmp(&answers, &top.bits, sizeof answers);
        top.start = start;
        top.bits = answers;
        quick_edge(*bench, top, false, news);
        started += start && top.ready;
        quick_edge(*bench, top, true, false);
    }
    top.start = 0;
    return produced;
}

}  // extern "C"
