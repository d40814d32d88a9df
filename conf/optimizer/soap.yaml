_target_: pytorch_optimizer.SOAP
_partial_: true
lr: 0.01
weight_decay: 0.01
precondition_frequency: 10
