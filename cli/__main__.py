from szcorpus.cli import main

main()
