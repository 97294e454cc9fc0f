from bspipe.cli import main

main()
