from hivflow._cli import main

main(prog_name="hivflow")
