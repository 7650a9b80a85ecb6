# yaml-language-server: $schema=../../scenario.schema.json
#
# A customer redeems a one-use coupon twice.
target: http://localhost:8080
users: 1
race:
  - { post: /coupons, form: { customer: alice, code: WELCOME }, times: 2 }
