export { default as dates } from "./cases/dates.js";
export { default as language } from "./cases/language.js";
export { default as libraries } from "./cases/libraries.js";
export { default as localDates } from "./cases/local-dates.js";
export { default as localNumbers } from "./cases/local-numbers.js";
export { default as localText } from "./cases/local-text.js";
export { default as web } from "./cases/web.js";
export { default as zones } from "./cases/zones.js";
