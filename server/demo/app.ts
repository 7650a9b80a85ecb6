import { randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import express, { type Express, type NextFunction, type Request, type Response } from 'express';
import { Carts } from './carts.ts';
import { checkOut } from './checkout.ts';
import { redeemCoupon } from './coupon.ts';
import { welcomeGuest } from './guests.ts';
import {
  renderAccountPage,
  renderCartPage,
  renderHomePage,
  renderLayout,
  renderLoginPage,
  renderMessagePage,
  renderOrderPage,
  type Page,
  renderWorkshopPage,
} from './pages.ts';
import { PRODUCTS } from './products.ts';
import { searchApp, searchPage } from './search.ts';
import { openSession, createSessionMiddleware, type Visitor } from './sessions.ts';
import { createWishListApp } from './wish-list-app.ts';
import { Workshop } from './workshop.ts';

const PASSWORDS = new Map([
  ['alice', 'wonder'],
  ['bob', 'builder'],
]);

/** The shop's routes. The bugs are in guests, coupon, checkout, search, wish-lists and workshop. */
export function createApp(fixed: boolean): Express {
  const carts = new Carts();
  const workshop = new Workshop(fixed);
  const app = express().disable('x-powered-by').disable('etag');

  function show(response: Response, status: number, page: Page): void {
    // The session is gone after a logout, though its type does not say so.
    const { session, sessionID } = response.req as Partial<Request>;
    const { text } = renderLayout(page, session?.visitor, carts.countItems(sessionID ?? ''), fixed);
    response.status(status).send(text);
  }

  async function getVisitor(request: Request): Promise<Visitor> {
    if (!request.session.visitor) await welcomeGuest(request, fixed);
    return request.session.visitor as Visitor;
  }

  function membersOnly(request: Request, response: Response, next: NextFunction): void {
    if (request.session.visitor?.member) next();
    else show(response, 401, renderLoginPage('Please sign in first.'));
  }

  function checkToken(request: Request, response: Response, next: NextFunction): void {
    if (field(request, '_csrf') === request.session.visitor?.csrf) next();
    else show(response, 403, renderMessagePage('That form has expired'));
  }

  app.use((_request, response, next) => {
    response.set('Cache-Control', 'no-store');
    next();
  });
  app.use(createWishListApp(fixed), searchApp(), createSessionMiddleware(), express.urlencoded());

  app.get('/', async (request, response) => {
    show(response, 200, renderHomePage(await getVisitor(request)));
  });

  app.get('/search', (_request, response) => show(response, 200, searchPage(fixed)));

  app.get('/cart', async (request, response) => {
    const visitor = await getVisitor(request);
    show(response, 200, renderCartPage(visitor, carts.of(request.sessionID)));
  });

  app.post('/cart/add', checkToken, (request, response) => {
    const product = PRODUCTS.find(({ id }) => id === field(request, 'product'));
    if (!product) return show(response, 404, renderMessagePage('We do not sell that'));
    const { quantities } = carts.of(request.sessionID);
    quantities.set(product, (quantities.get(product) ?? 0) + 1);
    response.redirect(303, '/cart');
  });

  app.post('/cart/new', checkToken, (request, response) => {
    carts.discard(request.sessionID);
    response.redirect(303, '/cart');
  });

  app.post('/coupon', membersOnly, checkToken, async (request, response) => {
    const visitor = await getVisitor(request);
    const cart = carts.of(request.sessionID);
    const responseExchange = (status: number, message: string): void =>
      show(response, status, renderCartPage(visitor, cart, message));
    const code = field(request, 'code').trim();
    if (code.toUpperCase() !== 'WELCOME')
      responseExchange(404, `There is no coupon called ${code}.`);
    else if (await redeemCoupon(cart, fixed)) responseExchange(200, 'Coupon applied.');
    else responseExchange(409, 'This cart has had that coupon already.');
  });

  app.post('/checkout', checkToken, async (request, response) => {
    await checkOut(carts.of(request.sessionID), fixed);
    response.redirect(303, '/order');
  });

  app.get('/order', (request, response) => {
    show(response, 200, renderOrderPage(carts.of(request.sessionID)));
  });

  app.get('/workshop', async (request, response) => {
    show(response, 200, renderWorkshopPage(await getVisitor(request), workshop.full));
  });

  app.post('/workshop', checkToken, async (request, response) => {
    const booked = await workshop.book();
    const message = booked ? 'The last seat is yours.' : 'Sorry, someone else was quicker.';
    show(
      response,
      booked ? 200 : 409,
      renderWorkshopPage(await getVisitor(request), true, message),
    );
  });

  app.post('/workshop/reset', checkToken, (_request, response) => {
    workshop.reset();
    response.redirect(303, '/workshop');
  });

  app.get('/login', (_request, response) => {
    show(response, 200, renderLoginPage('Try alice with wonder, or bob with builder.'));
  });

  app.post('/login', async (request, response) => {
    const name = field(request, 'user');
    if (PASSWORDS.get(name) !== field(request, 'password')) {
      return show(response, 401, renderLoginPage('That name and password do not match.'));
    }
    await openSession(request, randomUUID(), name, true);
    response.redirect(303, '/account');
  });

  app.get('/account', membersOnly, async (request, response) => {
    show(response, 200, renderAccountPage(await getVisitor(request)));
  });

  app.get('/logout', async (request, response) => {
    carts.discard(request.sessionID);
    await promisify(request.session.destroy.bind(request.session))();
    show(response.clearCookie('connect.sid'), 200, renderMessagePage('You are signed out'));
  });

  app.use((_request, response) => show(response, 404, renderMessagePage('There is no such page')));
  app.use(
    (error: { status?: number }, _request: Request, response: Response, next: NextFunction) => {
      if (response.headersSent) next(error);
      else show(response, error.status ?? 500, renderMessagePage('That did not work'));
    },
  );
  return app;
}

function field(request: Request, name: string): string {
  const value = (request.body as Record<string, unknown> | undefined)?.[name];
  return typeof value === 'string' ? value : '';
}
