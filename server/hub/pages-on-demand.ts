import type { RequestListener } from 'node:http';
import type * as Pages from './pages.ts';

/** Loads Express on the first request. It is slow to load, and light tabs request no pages. */
export function createPagesOnDemand(
  make: (pages: typeof Pages) => RequestListener,
): RequestListener {
  let app: Promise<RequestListener> | undefined;
  return (request, response) => {
    app ??= import('./pages.ts').then(make);
    void app.then((serve) => serve(request, response));
  };
}
