import { serve } from "./server.js";

console.log(`Open ${(await serve()).origin}/dist/demo.html`);
