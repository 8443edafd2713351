from stepturn.cli import main

main()
