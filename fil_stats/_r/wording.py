"""Advice that names Python's functions and arguments, put in R's terms."""

import re

_PHRASES = {
    "True or False": "TRUE or FALSE",
    "True and False": "TRUE and FALSE",
    "are None,": "are NULL,",
    "or None": "or NULL",
    "it with None": "it with NA",
    "use contrast()": "use curve_contrast()",
    "predict() and params": "predict() and coef()",
    "RBF(), Matern(), Polynomial()": "kernel_rbf(), kernel_matern(), kernel_polynomial()",
    "MLP(...), ConvNet(...)": "learner_mlp(), learner_convnet()",
    "a regressor with fit and predict, a factory of torch modules": "a function",
    "pandas.to_numeric": "as.numeric()",
    "decimal=, thousands= or na_values=": "dec= or na.strings=",
    "na_values=": "na.strings=",
    "write C(...) in the formula or use the category dtype": "wrap the column in factor()",
    ".str.strip().str.lower()": "tolower(trimws())",
    "needs groups: an array or a column name": "needs cluster",
    "groups were given": "cluster was given",
    "would ignore them; pass": "would ignore it; pass",
    "groups '": "cluster '",
    "groups has ": "cluster has ",
    ", or use coverage_study": "",
    "results.save()": "write_fil()",
    "use kind='curve'": "use type='curve'",
    "new has ": "newdata has ",
    " in new has ": " in newdata has ",
    "without new;": "without newdata;",
}
_PATTERN = re.compile("|".join(map(re.escape, _PHRASES)))


def for_r(message: str) -> str:
    """The message as an R user should read it."""
    return _PATTERN.sub(lambda match: _PHRASES[match[0]], message)
