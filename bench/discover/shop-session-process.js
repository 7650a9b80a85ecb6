// A customer in the example shop, who takes each action once.
const actions = [
  ['/products/1/buy', { customer: 'alice' }],
  ['/coupons', { customer: 'alice', code: 'WELCOME' }],
  ['/products/1/reviews', { body: 'Lovely' }],
  ['/products/1/delete', {}],
];
for (const [path, form] of actions) {
  const body = new URLSearchParams(form);
  await (await fetch(process.env.STARTGATE_URL + path, { method: 'POST', body })).text();
}
