// A shop on PostgreSQL with three races. `--fixed` applies the fix that each finding gives.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { escapeUTF8 } from 'entities';
import express from 'express';
import pg from 'pg';

const { values: options } = parseArgs({
  options: { fixed: { type: 'boolean' }, port: { type: 'string', default: '8080' } },
});
const UNIQUE_VIOLATION = '23505';
const FOREIGN_KEY_VIOLATION = '23503';

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL }).on('error', console.error);
const queryRows = async (sql, ...values) => (await pool.query(sql, values)).rows;

const [{ exists }] = await queryRows("SELECT to_regclass('products') IS NOT NULL AS exists");
if (!exists) await pool.query(readFileSync(new URL('schema.sql', import.meta.url), 'utf8'));
await pool.query(`DROP INDEX IF EXISTS redemptions_once;
  ALTER TABLE reviews DROP CONSTRAINT IF EXISTS reviews_product`);
if (options.fixed) {
  await pool.query(`CREATE UNIQUE INDEX redemptions_once ON redemptions (customer, code);
    ALTER TABLE reviews ADD CONSTRAINT reviews_product
      FOREIGN KEY (product_id) REFERENCES products (id) ON DELETE CASCADE`);
}

const app = express().use(express.urlencoded());

// A lost update: two buyers read the same stock, and each writes one less.
app.post('/products/:id/buy', async (request, response) => {
  const product = await decrementStock(request.params.id);
  if (!product) return sendPage(response, 409, 'Sold out.');
  const order = [request.body.customer, product.name];
  await queryRows('INSERT INTO orders (customer, product_name) VALUES ($1, $2)', ...order);
  sendPage(response, 201, 'Thank you for your order.');
});

async function decrementStock(id) {
  if (options.fixed) {
    const sql = 'UPDATE products SET stock = stock - 1 WHERE id = $1 AND stock > 0 RETURNING name';
    return (await queryRows(sql, id))[0];
  }
  const [product] = await queryRows('SELECT name, stock FROM products WHERE id = $1', id);
  if (!product?.stock) return undefined;
  await queryRows('UPDATE products SET stock = $1 WHERE id = $2', product.stock - 1, id);
  return product;
}

// A duplicate: both requests find the coupon unused.
app.post('/coupons', async (request, response) => {
  const values = [request.body.customer, request.body.code];
  const rows = await queryRows(
    'SELECT id FROM redemptions WHERE customer = $1 AND code = $2',
    ...values,
  );
  try {
    if (rows.length === 0) {
      await queryRows('INSERT INTO redemptions (customer, code) VALUES ($1, $2)', ...values);
      return sendPage(response, 201, 'Coupon redeemed.');
    }
  } catch (error) {
    if (error.code !== UNIQUE_VIOLATION) throw error;
  }
  sendPage(response, 409, 'You have used this coupon.');
});

// An orphan: the product is deleted between the check and the insert.
app.post('/products/:id/reviews', async (request, response) => {
  const { id } = request.params;
  const rows = await queryRows('SELECT id FROM products WHERE id = $1', id);
  try {
    if (rows.length > 0) {
      await queryRows(
        'INSERT INTO reviews (product_id, body) VALUES ($1, $2)',
        id,
        request.body.body,
      );
      return sendPage(response, 201, 'Thank you for your review.');
    }
  } catch (error) {
    if (error.code !== FOREIGN_KEY_VIOLATION) throw error;
  }
  sendPage(response, 404, 'There is no such product.');
});

app.post('/products/:id/delete', async (request, response) => {
  await queryRows('DELETE FROM products WHERE id = $1', request.params.id);
  await queryRows('DELETE FROM reviews WHERE product_id = $1', request.params.id);
  sendPage(response, 200, 'Product deleted.');
});

app.get('/', async (request, response) => {
  const products = await queryRows('SELECT id, name, stock FROM products ORDER BY id');
  const sections = products.map(
    ({ id, name, stock }) => `<h2>${escapeUTF8(name)}, ${stock} in stock</h2>
      ${renderForm(`/products/${id}/buy`, 'Buy', { customer: 'alice' })}
      ${renderForm(`/products/${id}/reviews`, 'Review', { body: 'Lovely' })}
      ${renderForm(`/products/${id}/delete`, 'Delete', {})}`,
  );
  const couponForm = renderForm('/coupons', 'Redeem', { customer: 'alice', code: 'WELCOME' });
  sendPage(response, 200, `${sections.join('')}<h2>Coupon</h2>${couponForm}`);
});

function renderForm(action, label, fields) {
  const inputs = Object.entries(fields).map(
    ([name, value]) => `<label>${name} <input name="${name}" value="${value}" required></label> `,
  );
  return `<form method="post" action="${action}"><p>${inputs.join('')}<button>${label}</button></form>`;
}

function sendPage(response, status, html) {
  response.status(status).send(`<!doctype html><html lang="en"><title>Plant shop</title>
    <link rel="icon" href="data:,"><h1><a href="/">Plant shop</a></h1>${html}`);
}

app.listen(Number(options.port), 'localhost', (error) => {
  if (error) throw error;
  console.log(`The shop is open at http://localhost:${options.port}`);
});
