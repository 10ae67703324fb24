from sunloop_cli.main import main

main()
