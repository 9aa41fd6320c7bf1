from plosive.cli.main import main

main()
