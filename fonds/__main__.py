from fonds.cli.main import main

main()
