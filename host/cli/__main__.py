from stochadc.host.cli import main

main()
