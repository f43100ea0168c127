"""Runs before each vignette on the site, to keep the build machine out of the page."""

import warnings

from matplotlib_inline.backend_inline import set_matplotlib_formats

set_matplotlib_formats("svg")
warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\n"
warnings.filterwarnings("ignore", "IProgress not found")
warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
