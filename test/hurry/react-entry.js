// React ships no script for browsers, so libraries.js bundles this file.
export { createElement, useEffect, useState } from 'react';
export { createRoot } from 'react-dom/client';
