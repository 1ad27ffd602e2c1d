from jaxdsge.cli import main

main()
