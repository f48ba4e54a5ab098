"""The command line, for a test that needs a process of its own but not the plots."""

from evolve.cli import main
from evolve.report.document import Document

WRITE_PAGE = Document.write_page


def write_page_without_plots(document, folder, with_plots=True):
    return WRITE_PAGE(document, folder, with_plots=False)


if __name__ == "__main__":
    Document.write_page = write_page_without_plots
    main()
