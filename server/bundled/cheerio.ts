// Installed whole, Cheerio is 21 packages and 9 MB, mostly for a second parser and an HTTP client.
export { load } from 'cheerio/slim';
