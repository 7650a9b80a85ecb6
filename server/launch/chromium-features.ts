/**
 * What makes a round slow when many contexts navigate at once. No page can tell that these are off.
 * `RenderDocument` is slow too, but without it a tab may stop painting after a few rounds.
 */
const COSTLY = [
  // Chromium's one spare renderer belongs to one context, so each user's navigation restarts it.
  'SpareRendererForSitePerProcess',
  // The address bar's pop-ups are web pages, loaded for each user and updated on each navigation.
  'WebUIOmniboxPopup',
  'WebUIOmniboxAimPopup',
];

/**
 * The features that Playwright disables. Chromium uses only the last `--disable-features` flag, so
 * ours must repeat them. A test compares the two lists.
 */
const OFF_IN_PLAYWRIGHT = [
  'AimEnabled',
  'AvoidCorsURLLoaderRestartOnRedirect',
  'AvoidUnnecessaryBeforeUnloadCheckSync',
  'DestroyProfileOnBrowserClose',
  'HttpsFirstBalancedModeAutoEnable',
  'HttpsUpgrades',
  'LensOverlay',
  'MediaRouter',
  'NetworkTimeServiceQuerying',
  'OptimizationHints',
  'PaintHolding',
  'PreconnectToSearch',
  'SuppressFullscreenFromUnfocusedView',
  'TcpPortRandomizationWin',
  'ThirdPartyStoragePartitioning',
  'msEdgeUpdateLaunchServicesPreferredVersion',
  'msForceBrowserSignIn',
];

export const DISABLE_FEATURES = `--disable-features=${[...OFF_IN_PLAYWRIGHT, ...COSTLY].join()}`;
