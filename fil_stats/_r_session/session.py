"""R inside Python, through rpy2's low-level interface, which no active converter affects."""

from __future__ import annotations

import os
import shutil
import sys
import warnings
from functools import cache
from importlib import import_module
from typing import Any

from . import wire
from .process import library_path_restored, protect_torch

# Only the attributes that `wire` reads are kept. Columns that are lists or matrices are left out.
_SERIALIZE = """
function(x) {
  plain <- function(v) {
    if (inherits(v, "haven_labelled_spss")) {
      v <- unclass(v)
      ends <- attr(v, "na_range")
      v[v %in% attr(v, "na_values")] <- NA
      if (length(ends)) v[which(v >= ends[1] & v <= ends[2])] <- NA
    }
    if (is.character(v) && is.null(dim(v))) return(structure(plain(factor(v)), text = TRUE))
    if (is.factor(v)) {
      ordered <- if (is.ordered(v)) TRUE
      return(structure(as.integer(v), levels = enc2utf8(levels(v)), ordered = ordered))
    }
    if (inherits(v, c("Date", "POSIXt"))) {
      return(structure(as.double(as.POSIXct(v)), seconds = TRUE))
    }
    values <- if (inherits(v, "integer64")) bit64::as.double.integer64(v) else unclass(v)
    structure(as.vector(values), dim = dim(v), columns = if (is.matrix(v)) colnames(v))
  }
  if (is.data.frame(x)) {
    usable <- function(v) (is.atomic(v) && NCOL(v) == 1 && !is.complex(v)) || inherits(v, "POSIXt")
    columns <- lapply(Filter(usable, as.list(x)), function(v) `dim<-`(plain(drop(v)), NULL))
    x <- structure(columns, names = enc2utf8(names(columns)), class = "data.frame")
  } else if (is.atomic(x)) {
    x <- plain(x)
  }
  serialize(x, NULL, xdr = FALSE, version = 2)
}
"""


def _has_r() -> bool:
    """On Windows, R's installer leaves the PATH alone, and rpy2 reads the registry."""
    return sys.platform == "win32" or bool(shutil.which("R") or os.environ.get("R_HOME"))


@cache
def start() -> Any:
    """Start R, and return ``rpy2.rinterface``."""
    if not _has_r():
        raise ImportError(
            "this needs R, which was not found; install it (on Debian or Ubuntu, apt-get "
            "install r-base-core), or set R_HOME"
        )
    protect_torch()
    try:
        with library_path_restored(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
            r = import_module("rpy2.rinterface")
            r.initr()
    except Exception as error:  # a mismatch with R's version fails in several ways
        if "CXXABI_" in str(error) or "GLIBCXX_" in str(error):
            raise ImportError(
                f"R needs a newer C++ library than this Python has already loaded ({error}), as "
                "conda's R does beside another Python; import rpy2 first: start Python again, "
                "and run import rpy2.robjects before any other import"
            ) from error
        raise ImportError(
            f"this needs R and a working rpy2 ({error}); run pip install rpy2 or, with R older "
            "than 4.5, RPY2_CFFI_MODE=ABI pip install rpy2==3.5.17"
        ) from error
    return r


@cache
def function(source: str) -> Any:
    """An R function that sees base R alone, whatever the user has defined."""
    r = start()
    return r.evalr(source, envir=r.baseenv)


def to_raw(content: bytearray) -> Any:
    return start().ByteSexpVector.from_memoryview(memoryview(content))


def from_raw(vector: Any) -> bytes:
    """The bytes of an R raw vector, which rpy2 would otherwise read one at a time."""
    library = start().openrlib
    return bytes(library.ffi.buffer(library.RAW(vector.__sexp__._cdata), len(vector)))


def is_r_object(value: object) -> bool:
    """Whether ``value`` comes from rpy2, which this does not import."""
    return type(value).__module__.startswith("rpy2.")


def from_r(value: Any) -> Any:
    """An R data frame, vector or array as pandas or NumPy data, with every ``NA`` missing."""
    return wire.decode(from_raw(function(_SERIALIZE)(value)))
