"""Which RTL is mutated, and which of the ordinary tests are run against it."""

from tools.mutation.trials import Check

LINKS = ("rtl/peripheral/*.py", "rtl/links/uart*.py", "rtl/links/spi*.py")
"""These are checked in Amaranth's simulator alone."""

CORE = (
    "rtl/blocks/*.py",
    "rtl/converters/*.py",
    "rtl/back_ends/*.py",
    "rtl/bus.py",
    "rtl/core.py",
    "rtl/interfaces.py",
)
SOURCES = (*CORE, *LINKS)

_SSA = ("*/ssa.py", "*/corrector.py", "*/serial_table.py", "*/threshold.py")
_AUTO = ("*/ssa_auto.py", "*/learner.py", "*/second_code.py")
_SAR = ("*/sar.py", "*/sequencer.py", "*/handshake.py", "*/table_calibrator.py")
_MULTIBIT = ("*/multibit.py", "*/elements.py", "*/overload.py")
_ONEBIT = ("*/onebit.py", "*/modulator_clock.py")
_FLASH = ("*/flash_adc.py",)
_CHOPPED = ("*/chopped.py", "*/scanner.py")

_AGREE = "tests/tb/test_agreement.py::test_rtl_equals_twin"
_CALIBRATE = "tests/converters/sar/test_sar_rtl.py::test_rtl_equals_twin_while_calibrating"

# In the order in which they are run, quickest first. A test is run only if it elaborates the
# mutated line; the patterns narrow the slow ones further.
_CORE_CHECKS = (
    Check("tests/rtl/blocks/test_arithmetic.py"),
    Check("tests/rtl/blocks/test_ones_adder.py", ("*/ones_adder.py",)),
    Check("tests/rtl/blocks/test_threshold.py"),
    Check("tests/rtl/blocks/test_corrector.py"),
    Check("tests/rtl/blocks/test_serial_table.py"),
    Check("tests/rtl/blocks/test_sequencer.py"),
    Check("tests/rtl/blocks/test_modulator_clock.py"),
    Check("tests/rtl/blocks/test_table_calibrator.py"),
    Check("tests/rtl/blocks/test_learner.py", _AUTO),
    Check("tests/converters/ssa_auto/test_frame.py", _AUTO),
    Check("tests/rtl/test_bus.py"),
    Check("tests/rtl/back_ends/test_cic.py::test_rtl"),
    Check("tests/converters/sar/test_sar_rtl.py::test_handshake"),
    Check("tests/converters/sar/test_extremes.py", ("*/converters/sar.py",)),
    Check("tests/converters/multibit/test_rtl.py::test_elements"),
    Check("tests/converters/multibit/test_rtl.py::test_overload"),
    Check("tests/rtl/back_ends/test_chopped.py::test_rtl_equals_twin", _CHOPPED),
    Check("tests/rtl/blocks/test_scanner.py"),
    Check("tests/rtl/test_core.py"),
    Check(f"{_AGREE}[ssa18]", (*_SSA, "*/sequencer.py", "*/core.py", "*/bus.py", "*/cic.py")),
    Check(f"{_CALIBRATE}[truncated and late-0.45]", _SAR),
    Check(f"{_CALIBRATE}[shortest frame-0]", _SAR),
    Check("tests/converters/ssa_auto/test_learning.py::test_rtl_equals_twin_at", _AUTO),
    Check(f"{_AGREE}[ssa18-auto]", _AUTO),
    Check(f"{_AGREE}[sar12]", ("*/converters/sar.py",)),
    Check(f"{_AGREE}[dsm4]", _MULTIBIT),
    Check(f"{_AGREE}[dsm2-emg]", _ONEBIT),
    Check(f"{_AGREE}[flash511]", _FLASH),
    Check(f"{_AGREE}[afe4]", _CHOPPED),
    Check(
        "tests/converters/ssa/test_modes.py::test_forced_and_pair_modes[verilator]", ("*/ssa.py",)
    ),
    Check(
        "tests/converters/sar/test_sar_rtl.py::test_cocotb_regression[verilator]",
        ("*/converters/sar.py",),
    ),
    Check(
        "tests/converters/multibit/test_rtl.py::test_cocotb_regressions[verilator",
        ("*/multibit.py",),
    ),
    Check("tests/converters/onebit/test_core.py::test_any_external_modulator[verilator]", _ONEBIT),
    Check("tests/converters/flash_adc/test_core.py::test_any_comparator_words[verilator]", _FLASH),
    Check("tests/rtl/back_ends/test_chopped.py::test_cocotb_regressions[verilator-5]", _CHOPPED),
    Check("tests/tb/test_faults.py::test_ssa18_on_verilator", ("*/core.py",)),
)

CHECKS = (
    *(check._replace(files=CORE) if check.files == ("*",) else check for check in _CORE_CHECKS),
    Check("tests/rtl/peripheral/test_link_blocks.py", ("*/queue.py", "*/pacer.py", "*/uart.py")),
    Check("tests/rtl/peripheral/test_assembly.py", ("rtl/peripheral/*",)),
    Check("tests/rtl/links/test_uart_link.py", ("rtl/links/uart*", "*/assembly.py")),
    Check("tests/rtl/links/test_spi_link.py", ("rtl/links/spi*",)),
)
