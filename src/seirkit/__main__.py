from seirkit._cli.main import main

raise SystemExit(main())
