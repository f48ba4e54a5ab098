"""The command line, for a test that needs a process of its own but not the plots."""

from evolve.cli import main
from evolve.load.evaluation import page

if __name__ == "__main__":
    write = page.write
    page.write = lambda folder, **options: write(folder, **options | {"with_plots": False})
    main()
