HTMLFormElement.prototype.submit.call(document.querySelector("form#saml") || document.querySelector("input[name^=SAML]").form);
