import { type Cart, COUPON_PENCE, computeTotal } from './carts.ts';
import { html, type Html } from './html.ts';
import { PRODUCTS } from './products.ts';
import type { Visitor } from './sessions.ts';
import { STYLES } from './styles.ts';

export interface Page {
  title: string;
  content: Html;
}

const money = (pence: number): string => `£${(pence / 100).toFixed(2)}`;
const token = ({ csrf }: Visitor): Html =>
  html`<input type="hidden" name="_csrf" value="${csrf}" />`;
const notice = (text: string): Html | false => text !== '' && html`<p class="notice">${text}</p>`;

export function renderLayout(
  page: Page,
  visitor: Visitor | undefined,
  items: number | undefined,
  fixed: boolean,
): Html {
  return html`<!doctype html>
    <html lang="en-GB">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${page.title} · Windowsill</title>
        <link rel="icon" href="data:," />
        ${STYLES}
      </head>
      <body>
        <header>
          <a class="brand" href="/">Windowsill</a>
          <nav>
            ${visitor ? html`<span class="who">${visitor.name}</span>` : false}
            <a href="/wishlist">Wish list</a>
            <a href="/cart">Cart${items !== undefined && ` (${items})`}</a>
            ${visitor?.member ? html`<a href="/account">Account</a>` : html`<a href="/login">Sign in</a>`}
          </nav>
        </header>
        <main>
          <h1>${page.title}</h1>
          ${page.content}
        </main>
        <footer>
          Startgate's demo shop, running with its ${fixed ? 'fixes' : 'bugs'}. Nothing is for sale.
        </footer>
      </body>
    </html>`;
}

export function renderHomePage(visitor: Visitor): Page {
  const cards = PRODUCTS.map(
    ({ id, name, note, pence, art }) =>
      html`<article>
        ${art}
        <h2>${name}</h2>
        <p class="quiet">${note}</p>
        <form method="post" action="/cart/add">
          ${token(visitor)} <b>${money(pence)}</b>
          <button name="product" value="${id}" aria-label="Add ${name}">Add</button>
        </form>
      </article>`,
  );
  return {
    title: 'Plants for small spaces',
    content: html`<p class="quiet">
        Members get ${money(COUPON_PENCE)} off each cart with the code <b>WELCOME</b>.
      </p>
      <div class="products">${cards}</div>`,
  };
}

export function renderCartPage(visitor: Visitor, cart: Cart, message = ''): Page {
  const lines = [...cart.quantities].map(([{ name, pence }, quantity]) => ({
    label: `${quantity} × ${name}`,
    pence: quantity * pence,
  }));
  for (let used = 0; used < cart.coupons; used++)
    lines.push({ label: 'WELCOME', pence: -COUPON_PENCE });
  const rows = lines.map(
    ({ label, pence }) =>
      html`<tr>
        <td>${label}</td>
        <td>${pence < 0 && '−'}${money(Math.abs(pence))}</td>
      </tr>`,
  );
  return {
    title: 'Your cart',
    content: html`<div class="panel">
      ${notice(message)}
      ${cart.quantities.size === 0 && html`<p>Nothing here yet. <a href="/">Pick a plant.</a></p>`}
      <table>
        ${rows}
        <tr>
          <th>Total</th>
          <td><b>${money(computeTotal(cart))}</b></td>
        </tr>
      </table>
      <form method="post" action="/coupon">
        ${token(visitor)} <label>Coupon <input name="code" required /></label>
        <button>Apply</button>
      </form>
      <form method="post" action="/checkout">${token(visitor)} <button>Pay</button></form>
      <form method="post" action="/cart/new">
        ${token(visitor)} <button class="plain">Start a new cart</button>
      </form>
    </div>`,
  };
}

export function renderOrderPage({ order }: Cart): Page {
  if (!order) return renderMessagePage('You have no order yet');
  const rows = [...order.quantities].map(
    ([{ name, pence }, quantity]) =>
      html`<tr>
        <td>${quantity} × ${name}</td>
        <td>${money(quantity * pence)}</td>
      </tr>`,
  );
  return {
    title: 'Your order',
    content: html`<div class="panel">
      <table>
        ${rows}
        <tr>
          <th>Paid</th>
          <td><b>${money(order.paidPence)}</b></td>
        </tr>
      </table>
    </div>`,
  };
}

export function renderWorkshopPage(visitor: Visitor, full: boolean, message = ''): Page {
  return {
    title: 'Repotting workshop',
    content: html`<div class="panel">
      ${notice(message)}
      <p>Saturday at ten. <b>${full ? 'No seats left.' : 'One seat left.'}</b></p>
      <form method="post" action="/workshop${full && '/reset'}">
        ${token(visitor)}
        ${full ? html`<button class="plain">Start again</button>` : html`<button>Book the seat</button>`}
      </form>
    </div>`,
  };
}

export function renderLoginPage(message: string): Page {
  return {
    title: 'Sign in',
    content: html`<form class="panel" method="post" action="/login">
      ${notice(message)}
      <label>Name <input name="user" autocomplete="username" required /></label>
      <label
        >Password <input name="password" type="password" autocomplete="current-password" required
      /></label>
      <button>Sign in</button>
    </form>`,
  };
}

export function renderAccountPage({ name }: Visitor): Page {
  return {
    title: `Hello, ${name}`,
    content: html`<div class="panel">
      <p>Receipts go to <b>${name}@example.com</b>.</p>
      <p><a href="/logout">Sign out</a></p>
    </div>`,
  };
}

export function renderMessagePage(title: string): Page {
  return { title, content: html`<p><a href="/">Back to the plants</a></p>` };
}
