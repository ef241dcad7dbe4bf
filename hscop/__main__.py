from hscop.cli import run

run()
