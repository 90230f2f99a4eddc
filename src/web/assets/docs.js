// Starts Swagger UI on our OpenAPI document.

/** @type {(options: object) => void} */
const start = Reflect.get(window, "SwaggerUIBundle");

// Its validator would send the document to another site.
start({ url: "openapi.json", dom_id: "#reference", validatorUrl: null });

export {};
