// The form that asks for the console's token.

import {find, setText} from "./tools.js";

/** The coordinator accepts only such tokens, and a browser cannot send most other characters in a header. */
const PRINTABLE_ASCII = /^[ -~]*$/;

let isTokenMalformed = false;

export function setUpLogin() {
  find("#login", HTMLElement).addEventListener("submit", (event) => {
    event.preventDefault();
    const token = find("#token", HTMLInputElement).value.trim();
    isTokenMalformed = !PRINTABLE_ASCII.test(token);
    sessionStorage.setItem("token", isTokenMalformed ? "" : token);
  });
}

/** @param {boolean} isRefused Whether a request was refused for its token. @param {?string} sentToken */
export function showLogin(isRefused, sentToken) {
  find("#login", HTMLElement).hidden = !isRefused;
  setText("#token-error", isRefused && (sentToken || isTokenMalformed) ? "That token is wrong." : "");
}
