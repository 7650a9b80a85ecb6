# yaml-language-server: $schema=../scenario.schema.json
#
# A shopper pays in one tab, and adds a plant in another. Sent together they do no harm, so Startgate
# goes on to look for the offset at which they do.
#   node dist/examples/shop/main.js        (add --fixed for a clean run)
#   startgate run examples/checkout.yaml
target: http://localhost:8080
rounds: 3
users: 1

before:
  - get: /cart
    capture:
      csrf: { css: 'input[name=_csrf]', attribute: value }
  - post: /cart/add
    form: { product: rubber-plant, _csrf: '{{csrf}}' }

race:
  - post: /checkout
    form: { _csrf: '{{csrf}}' }
  - post: /cart/add
    form: { product: rubber-plant, _csrf: '{{csrf}}' }

after:
  - get: /order
