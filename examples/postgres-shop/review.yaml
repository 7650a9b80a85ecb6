# yaml-language-server: $schema=../../scenario.schema.json
#
# A product is reviewed while it is deleted.
target: http://localhost:8080
users: 1
race:
  - { post: /products/2/reviews, form: { body: Lovely } }
  - { post: /products/2/delete }
