from epifront._cli import main

main()
