from mtsys.cli.main import main

main()
