datasets:
  boobies:
    path: data/booby.csv.gz
    columns: {behaviour: behaviour}
