// Installed whole, Puppeteer is 76 packages and 53 MB, mostly for downloading and driving Chrome.
export { launch } from 'puppeteer-core';
