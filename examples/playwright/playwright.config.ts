import { defineConfig } from '@playwright/test';

export default defineConfig({
  // Each worker opens gates of its own.
  fullyParallel: true,
  workers: 2,
  // Unset, Playwright takes the browser that `npx playwright install` gave it.
  use: { launchOptions: { executablePath: process.env.CHROMIUM } },
});
