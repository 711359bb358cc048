"""Signals in: recordings and built-in waveforms as functions of time, ADC captures, tables."""

from stochadc.host.signals.signal import Signal, open_signal

__all__ = ["Signal", "open_signal"]
