from wearcast.cli import main

main(prog_name="wearcast")
