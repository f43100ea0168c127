"""Sphinx settings for `make docs`.

The source folder is the repository's root, so that one relative link works there and on the site.
"""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from sphinx.util.logging import getLogger

import fil_stats

HERE = Path(__file__).parent
R_VIGNETTE = "r_bridge/vignettes/filstats"


def has_r(*packages):
    if not shutil.which("Rscript"):
        return False
    check = "quit(status = sum(!commandArgs(TRUE) %in% .packages(all.available = TRUE)))"
    return subprocess.run(["Rscript", "-e", check, *packages], check=False).returncode == 0


HAS_R = has_r("filstats", "AER", "knitr", "mgcv")

project = "fil_stats"
release = fil_stats.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
source_suffix = {".rst": "restructuredtext", ".md": "myst-nb", ".Rmd": "myst-nb"}
include_patterns = ["README.md", "docs/*.md", "docs/api/*", "vignettes/*.py", f"{R_VIGNETTE}.Rmd"]
exclude_patterns = [".*", "build", "vignettes/demo.py"]
myst_heading_anchors = 3

nb_custom_formats = {".py": ["jupytext.reads", {"fmt": "py:percent"}]}
nb_execution_mode = "force"
nb_execution_timeout = 600
nb_execution_show_tb = True
nb_execution_excludepatterns = [] if HAS_R and find_spec("rpy2") else ["python_to_r.py"]
nb_merge_streams = True
os.environ.update(PYTHONSTARTUP=str(HERE / "startup.py"), TQDM_DISABLE="1")

default_role = "py:obj"
add_module_names = False
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_google_docstring = False
# These keep an entry that describes several names in one piece.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fil_stats {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
templates_path = ["templates"]
html_additional_pages = {"index": "redirect.html"}
html_copy_source = False
html_show_copyright = False


def navigation(index):
    """One table of contents for each section of the index, from the links that open its rows."""
    trees = []
    for section in index.split("\n## ")[1:]:
        links = re.findall(r"^\| \[(.+?)\]\((.+?)\.\w+\)", section, flags=re.MULTILINE)
        entries = "".join(f"{title} <{target}>\n" for title, target in links)
        trees.append(f":caption: {section.splitlines()[0]}\n\n{entries}")
    trees.insert(0, "\nOverview <../README>\n")
    return "".join(f"\n```{{toctree}}\n:hidden:\n{tree}```\n" for tree in trees)


def knit(path):
    """The R vignette as Markdown, with its output and figures."""
    if not HAS_R:
        return "# Working in R\n\nThis page needs R. Run `make install-r docs` to build it.\n"
    command = ["Rscript", HERE / "knit.R", path]
    environment = {**os.environ, "RETICULATE_PYTHON": sys.executable}
    return subprocess.check_output(command, env=environment, encoding="utf-8")


def complete_source(app, docname, source):
    if docname == root_doc:
        source[0] += navigation(source[0])
    elif docname == R_VIGNETTE:
        source[0] = knit(app.env.doc2path(docname))


def keep_colons(app, what, name, obj, options, lines):
    """Napoleon takes whatever precedes a property's first colon for its type."""
    if what == "property" and lines:
        lines[0] = f": {lines[0]}"


def hide_private_constructor(app, what, name, obj, options, signature, returns):
    """Users construct only the classes that document their parameters."""
    if what == "class" and "Parameters\n" not in obj.__doc__:
        return "", None
    return None


def check_reference(app, env):
    documented = env.domains["py"].objects
    for name in fil_stats.__all__:
        if f"fil_stats.{name}" not in documented:
            getLogger(__name__).warning("fil_stats.%s is missing from docs/api", name)


def setup(app):
    app.connect("source-read", complete_source)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)
    app.connect("autodoc-process-signature", hide_private_constructor)
    app.connect("env-check-consistency", check_reference)
