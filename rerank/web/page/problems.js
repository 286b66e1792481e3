// Failures, and the box for the token that mends one of them.

import { byId } from "./elements.js";

export function report(error) {
  byId("problem").textContent = error.message;
  if (error.status === 401) askForToken();
}

export function forget() {
  byId("problem").textContent = "";
}

export function askForToken() {
  byId("unlock").hidden = false;
  byId("token").focus();
  byId("token").select();
}
