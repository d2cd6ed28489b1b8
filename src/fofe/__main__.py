from fofe.cli.main import main

main()
