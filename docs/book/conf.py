"""Sphinx settings. build_book.py gathers the pages that they apply to."""

from docutils import nodes
from sphinx.application import Sphinx

# The public address of the repository, on GitHub or GitLab. Once it is set, every page links to
# it, and every notebook has a button that opens it on Binder, as .binder/ describes.
REPOSITORY = ""

project = "wwa"
author = "The wwa contributors"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_dmath_double_inline = True

# The workflow has executed the notebooks, and a warning that one of them printed fails the build.
nb_execution_mode = "off"
nb_merge_streams = True
nb_output_stderr = "warn"
nb_render_markdown_format = "myst"
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
default_role = "literal"
highlight_language = "none"

html_theme = "sphinx_book_theme"
html_title = "wwa"
html_static_path = ["static"]
html_css_files = ["book.css"]
html_js_files = ["book.js"]
html_copy_source = False
html_show_copyright = False
html_context = {"default_mode": "light"}
html_theme_options: dict[str, object] = {
    "use_download_button": False,
    "navbar_persistent": [],
    "footer_content_items": [],
}
if REPOSITORY:
    html_theme_options |= {
        "repository_url": REPOSITORY,
        "repository_branch": "main",
        "use_repository_button": True,
        "launch_buttons": {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        },
    }


def keep_maths_as_written(app: Sphinx, doctree: nodes.document) -> None:
    r"""Sphinx would wrap a formula of several lines in `split`, where \tag is not allowed."""
    for block in doctree.findall(nodes.math_block):
        block["no-wrap"] = True
        block.children = [nodes.Text(rf"\[{block.astext()}\]")]


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", keep_maths_as_written)
