"""Tools that measure the regressions. They are not installed with stochadc."""
