# yaml-language-server: $schema=../scenario.schema.json
#
# A shopper types on before the first search is answered. If that response comes last, the list is stale.
#   node dist/examples/shop/main.js        (add --fixed for a clean run)
#   startgate run examples/search.yaml
target: http://localhost:8080

before:
  - open: /search

hurry:
  - fill: { Search: s }
  - fill: { Search: snake }
