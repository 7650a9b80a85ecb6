# yaml-language-server: $schema=../../scenario.schema.json
#
# Two customers buy the same product.
target: http://localhost:8080
users: 1
race:
  - { post: /products/1/buy, form: { customer: alice } }
  - { post: /products/1/buy, form: { customer: bob } }
