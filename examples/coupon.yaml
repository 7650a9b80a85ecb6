# yaml-language-server: $schema=../scenario.schema.json
#
# Each member of the demo shop sends a one-use coupon three times at once.
#   node dist/examples/shop/main.js        (add --fixed for a clean run)
#   startgate run examples/coupon.yaml
target: http://localhost:8080
rounds: 10
users: users.csv

login:
  - post: /login
    form: { user: '{{name}}', password: '{{password}}' }
    expect: { status: 200, contains: 'Hello, {{name}}' }

# A new cart each round, so that the coupon is unused again.
before:
  - get: /cart
    capture:
      csrf: { css: 'input[name=_csrf]', attribute: value }
  - post: /cart/new
    form: { _csrf: '{{csrf}}' }
  - post: /cart/add
    form: { product: rubber-plant, _csrf: '{{csrf}}' }

race:
  - post: /coupon
    form: { code: WELCOME, _csrf: '{{csrf}}' }
    times: 3
    expect: { status: 200, atMost: 2 } # of the whole round: one for each member

after:
  - get: /cart
    expect: { contains: '£19.00' } # £24, less one coupon

private: ['{{name}}']
